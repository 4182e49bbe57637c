"""The zip for shared hosting. It holds no secret, data or setting, so a newer one can be extracted over a live site."""

from __future__ import annotations

import hashlib
import json
import os
import re
import stat
import time
import zipfile
from collections.abc import Collection, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import favidid_core
from favidid_core.wire import FEATURES as PLANET_JSON
from favidid_core.wire import PREFIX

from .. import assets, page_headers
from ..errors import InputError
from ..features import FEATURES, hooks
from ..home import BUNDLE_FILE, LAYOUT
from ..private_files import private_file
from ..settings import LANGUAGES
from . import generated, wheels
from .rules import render, template

MODES = ("cgi", "passenger")

_PLANET = Path(__file__).parents[1]
_FILES = _PLANET / "hosting/files"
_SHIPPED = (".py", ".html", ".js", ".css", ".svg", ".mo", ".htaccess", ".php")
_LICENCE = re.compile(r"(?i)licen[cs]e|copying|authors|notice")
_COMPRESSION = 8  # level 9 takes twice as long, and saves 1 KB
_YEAR_2020 = 1577836800
_LOOK_FOR_ARM = b"""
# Added by FaviDiD, whose zip has the binary for two CPUs.
if __import__("os").uname().machine == "aarch64":
    __path__.insert(0, __path__[0] + "/aarch64")
"""

Files = Iterator[tuple[str, bytes]]


def write(path: str, *, mode: str, docroot: str, arch: str | None, extras: Collection[str], cache: Path) -> None:
    """Build the zip at `path`."""
    docroot = _validated_docroot(docroot)
    public = f"{docroot}{PREFIX}".removeprefix("./")
    if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
        raise InputError(f"Cannot write the zip to {path}. Name a file in a folder that exists, like favidid.zip")
    if os.path.exists(path) and os.path.getsize(path) and not zipfile.is_zipfile(path):
        raise InputError(f"{path} exists and is not a zip, so it is not overwritten. Choose another name.")
    version = metadata.version("favidid")
    features = [feature for feature in FEATURES if feature.extra in ("", *extras) or "all" in extras]
    # The extras' binaries are too large to have twice.
    arches = [arch] if arch else ["x86_64"] if any(each.extra for each in features) else list(wheels.ARCHITECTURES)
    bundling = hooks("bundle", features)
    libraries = _trimmed(_all_libraries(arches, extras, cache), bundling)
    facts = {"version": version, "layout": LAYOUT, "mode": mode, "docroot": docroot, "arch": ", ".join(arches)}
    private = {**libraries, **dict(_own_files(version)), **dict(_starters())}
    private[BUNDLE_FILE] = json.dumps(facts, indent=1).encode() + b"\n"
    files = {f"favidid/{name}": private[name] for name in sorted(private)}
    files.update((public + name, data) for name, data in _public(mode, depth=public.count("/") - 1))
    for feature in bundling:
        if hasattr(feature, "adjust"):
            feature.adjust(files, site=public.removesuffix(PREFIX[1:]))
    # Last, since its new date makes Passenger and FastCGI start again.
    files["favidid/tmp/restart.txt"] = b"Passenger starts FaviDiD again when this file changes.\n"
    _pack(path, files, launcher=public + "favidid")


def _validated_docroot(docroot: str) -> str:
    name = docroot.strip().rstrip("/").removeprefix("./")
    is_plain = re.fullmatch(r"[\w][\w .-]*(/[\w][\w .-]*){0,5}", name) and name.split("/")[0] != "favidid"
    if name != "." and not is_plain:
        raise InputError(
            f"--docroot {docroot[:100]!r} cannot be used. Name the site's folder as seen from the account's top "
            "folder, like public_html or example.com"
        )
    return name


def _all_libraries(arches: list[str], extras: Collection[str], cache: Path) -> dict[str, bytes]:
    """Return the libraries' files. PyNaCl's and PyCryptodome's binaries have one name for every CPU."""
    files = dict(_libraries(arches[0], extras, cache))
    if len(arches) > 1:
        arm = dict(_libraries("aarch64", extras, cache))
        files = {**arm, **files, "lib/nacl/aarch64/_sodium.abi3.so": arm["lib/nacl/_sodium.abi3.so"]}
        files["lib/nacl/__init__.py"] += _LOOK_FOR_ARM
        for name in filter(re.compile(r"lib/Crypto/.*\.abi3\.so").fullmatch, arm):
            files[name.replace(".abi3", "")] = arm[name]  # PyCryptodome tries this name if the other does not load
    return files


def _trimmed(files: dict[str, bytes], features: list[Any]) -> dict[str, bytes]:
    """Leave out the modules of PyCryptodome that no feature names, since all of it is megabytes."""
    used = {module for feature in features for module in getattr(feature, "CRYPTO_MODULES", "").split()}
    crypto = (name for name in files if name.startswith("lib/Crypto/"))
    unused = {name for name in crypto if name.removeprefix("lib/Crypto/").partition(".")[0] not in used}
    return {name: data for name, data in files.items() if name not in unused}


def _libraries(arch: str, extras: Collection[str], cache: Path) -> Files:
    """Yield the wheels' files for one CPU. No name holds a version, so that an upgrade leaves no old copy behind."""
    for wheel in wheels.fetch(arch, extras, cache):
        with zipfile.ZipFile(cache / wheel.file) as archive:
            for name in archive.namelist():
                top, file = name.partition("/")[0], name.rpartition("/")[2]
                if top.endswith(".dist-info"):
                    if _LICENCE.match(file):
                        yield f"licences/{wheel.name}/{file}", archive.read(name)
                    elif file == "METADATA" and wheel.name != "cffi":
                        fields = archive.read(name).partition(b"\n\n")[0]  # without the README that follows
                        yield f"lib/{wheel.name}.dist-info/METADATA", fields + b"\n"
                elif top.endswith(".data"):
                    continue  # manual pages
                # PyNaCl needs only cffi's backend. MarkupSafe's binary fits one Python, and it works without.
                elif file and top != "cffi" and not (top == "markupsafe" and file.endswith((".so", ".c"))):
                    yield f"lib/{name}", archive.read(name)


def _own_files(version: str) -> Files:
    """Yield our own packages. Also those of features that were not asked for, or an upgrade would leave old ones."""
    needed = {name for feature in FEATURES for name in feature.needs if re.fullmatch(r"favidid_\w+", name)}
    for package in (_PLANET, *map(Path(favidid_core.__file__).parent.with_name, ("favidid_core", *needed))):
        # In the repository, a feature's folder may hold a link to its part of integrations/.
        for path in (Path(top, name) for top, _, names in os.walk(package, followlinks=True) for name in names):
            if path.suffix in _SHIPPED and path.parent != _FILES and not path.name.startswith("."):
                yield f"lib/{path.relative_to(package.parent).as_posix()}", _read(path)
    stamp = (assets.FOLDER / assets.VERSION_FILE).relative_to(_PLANET.parent)
    yield f"lib/{stamp.as_posix()}", assets.version().encode()
    yield "lib/favidid.dist-info/METADATA", f"Metadata-Version: 2.1\nName: favidid\nVersion: {version}\n".encode()
    yield "licences/favidid/LICENSE", _own_licence().encode()


def _own_licence() -> str:
    installed = (each.read_text("licenses/LICENSE") for each in metadata.distributions(name="favidid"))
    if not (text := next(filter(None, installed), None)):
        raise InputError("This copy of FaviDiD has lost its licence file. Install it again with pip.")
    return text


def _starters() -> Files:
    yield ".htaccess", template("private")
    yield "lib/favidid_start.py", _read(_FILES / "favidid_start.py")
    for name in ("manage.py", "wsgi.py", "passenger_wsgi.py", "imp.py"):
        yield name, _read(_FILES / name)


def _public(mode: str, depth: int) -> Files:
    yield "planet.json", json.dumps(PLANET_JSON).encode()
    for name in ("help.html", "busy.html"):
        yield name, _read(_FILES / name)
    yield "static/.htaccess", render(template("static"))
    for path in assets.files():
        yield f"static/{assets.version()}/{path.name}", _read(path)
        yield f"static/{path.name}", _read(path)  # an owner's template may name this address
    names, headers = [name for name, _ in page_headers.PAGE], [f'{name} "{text}"' for name, text in page_headers.PAGE]
    rules = render(template("generated"), page_header_name=names, page_header=headers, sandbox=page_headers.SANDBOX)
    yield "generated/.htaccess", rules
    yield f"generated/{generated.STAMP}", b""
    if mode == "cgi":
        values = {"folder": "%{DOCUMENT_ROOT}" + generated.URL[:-1], "up": "../" * depth}
        yield ".htaccess", render(template("planet") + template("cgi"), **values, languages="|".join(LANGUAGES))
        yield "favidid", _read(_FILES / "favidid").replace(b"DEPTH = 1", b"DEPTH = %d" % depth)
    else:
        # With the URL /Favicond_, cPanel keeps its lines in Favicond_/.htaccess. An upgrade must not overwrite them.
        yield "favidid/.htaccess", render(template("planet") + template("passenger"))


def _read(path: Path) -> bytes:
    data = path.read_bytes()
    return data if path.suffix == ".mo" else data.replace(b"\r\n", b"\n")  # as git may check it out on Windows


def _pack(path: str, files: dict[str, bytes], launcher: str) -> None:
    # One date for all, made from the contents. With a fixed one, Python would keep the compiled form of an older
    # file that has the same size.
    digest = hashlib.sha256(b"".join(name.encode() + data for name, data in files.items())).digest()
    date = time.gmtime(_YEAR_2020 + 2 * (int.from_bytes(digest[:4], "big") % 2**26))[:6]
    # The document root has no entry, since its mode is for the host to set.
    above_ours = launcher.partition(PREFIX[1:])[0]
    folders = {name[: slash.end()] for name in files for slash in re.finditer("/", name)}
    entries = {name: b"" for name in sorted(folders) if not above_ours.startswith(name)}
    with private_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, data in {**entries, **files}.items():
            entry = zipfile.ZipInfo(name, date)
            entry.create_system = 3  # Unix, so that the modes count
            runs = name in (launcher, "favidid/manage.py")
            mode = stat.S_IFDIR | 0o755 if name in entries else stat.S_IFREG | (0o755 if runs else 0o644)
            entry.external_attr = mode << 16 | (0x10 if name in entries else 0)
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED if data else zipfile.ZIP_STORED, _COMPRESSION)
    os.chmod(path, 0o644)
