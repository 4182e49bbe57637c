"""The home: a Planet's private folder, with its settings and its secret."""

from __future__ import annotations

import os
import re

from .errors import SettingsError, StoreError
from .settings import Settings, parse_settings

FORMAT = 1
SETTINGS_FILE = "favidid.ini"
SECRET_FILE = "secret"
FORMAT_FILE = "format"


def locate(home: str | os.PathLike[str] | None) -> str:
    return os.path.abspath(os.path.expanduser(home or os.environ.get("FAVIDID_HOME") or "planet"))


class Home:
    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.path = locate(path)
        data = self.settings_data()
        self._check_format()
        self.settings: Settings = parse_settings(data, self.file(SETTINGS_FILE), os.environ)

    def settings_data(self) -> bytes:
        try:
            return self._read(SETTINGS_FILE)
        except (FileNotFoundError, NotADirectoryError):
            raise SettingsError(
                f"There is no Planet in {self.path}: it has no {SETTINGS_FILE}. "
                "Name the right home, or make one with: favidid-planet init --domain example.com"
            ) from None
        except OSError as error:
            raise SettingsError(f"Cannot read {error.filename}: {error.strerror}. Check its permissions.") from None

    def enrolment(self) -> str:
        """Read at each use, so that every process obeys the admin page at once. If in doubt, nobody may join."""
        try:
            return parse_settings(self.settings_data(), SETTINGS_FILE, os.environ).enrolment
        except SettingsError:
            return "invite"

    def file(self, name: str) -> str:
        return os.path.join(self.path, name)

    def secret(self) -> bytes:
        """Read at each use, so that every process sees a new one at once. Only nonces and CSRF tokens rest on it."""
        try:
            text = self._read(SECRET_FILE).strip()
        except OSError as error:
            problem = str(error.strerror)
        else:
            if re.fullmatch(rb"[0-9a-f]{64}", text):
                return bytes.fromhex(text.decode())
            problem = "it is not 64 hex digits"
        raise StoreError(
            f"Cannot use the secret in {self.file(SECRET_FILE)}: {problem}. Put the file back, "
            "or write 64 random hex digits into it (openssl rand -hex 32); no member or session is lost."
        )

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
