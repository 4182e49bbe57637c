"""The home: a Planet's private folder, with its settings and its secret."""

from __future__ import annotations

import hmac
import os
import re
import stat

from favidid_core.json_reader import read_json

from .errors import SettingsError, StoreError
from .settings import Settings, parse_settings

FORMAT = 1
LAYOUT = 2  # of the zip. Raise it when a file moves: an upgrade leaves the old one behind
SETTINGS_FILE = "favidid.ini"
SECRET_FILE = "secret"
FORMAT_FILE = "format"
TEMPLATES = "templates"  # the folder of the owner's own
BUNDLE_FILE = "bundle.json"  # beside the home and `lib`, where the zip was extracted
_SECRET = re.compile(rb"[0-9a-f]{64}")


def locate(home: str | os.PathLike[str] | None) -> str:
    """Return the home's absolute path: the one given, or $FAVIDID_HOME, the zip's own, or ./planet."""
    if not (home := home or os.environ.get("FAVIDID_HOME")):
        beside_lib = os.path.abspath(os.path.join(__file__, "../../../home"))
        home = beside_lib if is_bundled(beside_lib) else "planet"
    return os.path.abspath(os.path.expanduser(home))


def is_bundled(home: str) -> bool:
    """Return whether this is the home of an extracted zip."""
    folder, name = os.path.split(home)
    return name == "home" and os.path.isfile(os.path.join(folder, BUNDLE_FILE))


def awaits_setup(home: str) -> bool:
    """Return whether this is the zip's home before setup. Any other missing home is an error at start-up."""
    return is_bundled(home) and not any(os.path.lexists(f"{home}/{name}") for name in (SETTINGS_FILE, SECRET_FILE))


def bundled_docroot(home: str) -> str:
    """Return the site folder that the zip was built for, relative to its home, or "" for any other home."""
    if not is_bundled(home):
        return ""
    path = os.path.join(os.path.dirname(home), BUNDLE_FILE)
    try:
        with open(path, "rb") as file:
            facts = read_json(file.read())
        docroot, layout = os.path.normpath(f"../../{facts['docroot']}"), int(facts.get("layout", 1))
    except (OSError, ValueError, KeyError, TypeError, OverflowError):
        raise SettingsError(f"Cannot read {path}. Extract the zip again; your members stay.") from None
    if layout > LAYOUT:  # a newer zip was extracted only in part
        raise SettingsError(f"{path} has layout {layout}; this FaviDiD knows up to {LAYOUT}. Extract the zip again.")
    return docroot


def chown_to_parent(path: str) -> None:
    """When run as root, give a new file to its folder's owner, or the Planet could not change it later."""
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        folder = os.stat(os.path.dirname(os.path.abspath(path)))
        if folder.st_uid != 0 and not folder.st_mode & stat.S_ISVTX:
            os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)


def settings_version(home: str) -> object:
    return file_version(f"{home}/{SETTINGS_FILE}")


def file_version(path: str) -> object:
    """Return something that changes with each change to a file, or None if there is none."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns


class Home:
    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.path = locate(path)
        self.is_bundled = is_bundled(self.path)
        self._secret_file = self.file(SECRET_FILE)
        self.settings_version = settings_version(self.path)
        data = self.settings_data()
        self._check_format()
        self.settings: Settings = parse_settings(data, self.file(SETTINGS_FILE), os.environ)

    def settings_data(self) -> bytes:
        try:
            return self._read(SETTINGS_FILE)
        except (FileNotFoundError, NotADirectoryError):
            if os.path.exists(self.file(SECRET_FILE)):
                raise SettingsError(
                    f"{self.file(SETTINGS_FILE)} is missing. Put it back, or create it again with a line like this, "
                    "which loses no member: domains = example.com"
                ) from None
            raise SettingsError(
                f"There is no Planet in {self.path}: it has no {SETTINGS_FILE}. "
                "Give the right home, or create one with: favidid-planet init --domain example.com"
            ) from None
        except OSError as error:
            raise SettingsError(f"Cannot read {error.filename}: {error.strerror}. Check its permissions.") from None

    def enrolment(self) -> str:
        """Read the enrolment policy from the file, so that a change needs no restart. On an error, "invite"."""
        try:
            return parse_settings(self.settings_data(), SETTINGS_FILE, os.environ).enrolment
        except SettingsError:
            return "invite"

    def file(self, name: str) -> str:
        return os.path.join(self.path, name)

    def docroot(self) -> str | None:
        """Return the folder that the web server publishes, or None if it is not known."""
        folder = self.settings.docroot or bundled_docroot(self.path)
        return os.path.realpath(self.file(os.path.expanduser(folder))) if folder else None

    def secret(self) -> bytes:
        """Read the secret from its file, so that every process sees a new one at once. Sessions do not need it."""
        try:
            descriptor = os.open(self._secret_file, os.O_RDONLY)  # open() would ask the system twice as often
            try:
                text = os.read(descriptor, 4096).strip()
            finally:
                os.close(descriptor)
        except OSError as error:
            problem = str(error.strerror)
        else:
            if _SECRET.fullmatch(text):
                return bytes.fromhex(text.decode())
            problem = "it is not 64 hex digits"
        raise StoreError(
            f"Cannot use the secret in {self._secret_file}: {problem}. Put the file back, "
            "or write 64 random hex digits into it (openssl rand -hex 32); no member or session is lost."
        )

    def key(self, file: str, purpose: bytes) -> bytes:
        """Return a feature's own key. It comes from the secret, unless a restore has left the earlier one in `file`."""
        try:
            return self._read(file)
        except FileNotFoundError:
            return hmac.digest(self.secret(), purpose, "sha256")
        except OSError as error:
            raise StoreError(f"Cannot read {self.file(file)}: {error.strerror}. Check its permissions.") from None

    def _read(self, name: str) -> bytes:
        with open(self.file(name), "rb") as file:
            return file.read()

    def _check_format(self) -> None:
        try:
            version = int(self._read(FORMAT_FILE))
        except FileNotFoundError:
            version = 1  # a home put together by hand
        except (OSError, ValueError):
            raise SettingsError(f"Cannot read {self.file(FORMAT_FILE)}. It should hold the number {FORMAT}.") from None
        if version > FORMAT:
            raise SettingsError(
                f"{self.path} has home format {version}, and this FaviDiD knows up to {FORMAT}. Upgrade FaviDiD."
            )


def how_to_add(home: Home, extra: str) -> str:
    """Return the sentence that says how to install an extra for this home."""
    if home.is_bundled:
        return f"Extract a zip that was built with: bundle --with {extra}"
    return f'Install FaviDiD with its extra, as in: pip install ".[{extra}]"'
