"""The logo that an owner uploads. Its kind comes from its contents, and an SVG may hold nothing but a drawing."""

from __future__ import annotations

import os
import re
from contextlib import suppress

from .. import upload_limits
from ..errors import InputError
from ..phrase import Phrase
from ..private_files import private_file
from ..settings import IMAGE_TYPES
from . import site_settings
from .planet import Change, Planet

MAX_BYTES = upload_limits.LOGO
NAMES = ["logo" + suffix for suffix in IMAGE_TYPES]

_SIGNATURES = {
    ".png": rb"\x89PNG\r\n\x1a\n",
    ".jpg": rb"\xff\xd8\xff",
    ".gif": rb"GIF8[79]a",
    ".webp": rb"(?s)RIFF....WEBP",
}
_SVG = "{http://www.w3.org/2000/svg}"
_DRAWING = re.compile(
    r"svg|g|defs|title|desc|metadata|symbol|use|switch|style|path|rect|circle|ellipse|line|polyline|polygon|text|tspan"
    r"|textPath|image|clipPath|mask|marker|pattern|linearGradient|radialGradient|stop|filter|fe[A-Z]\w+"
)
_RUNS_SCRIPT = ("{http://www.w3.org/1999/xhtml}", "{http://www.w3.org/1998/Math/MathML}")
_OWN_PART = r"#|data:image/(png|jpeg|gif|webp)[;,]"


def name_for(path: str) -> str:
    return "logo" + os.path.splitext(path)[1].lower()


def replace(change: Change, planet: Planet, data: bytes | None) -> None:
    """Make this the logo, or with None have none."""
    name = "" if data is None else "logo" + _suffix_of(data)
    if name or planet.settings.logo:
        site_settings.require_editable("logo")
    if data is not None:
        try:
            with private_file(planet.home.file(name)) as file:
                file.write(data)
        except OSError as error:
            raise InputError(Phrase("The file could not be saved: %(cause)s.", cause=error.strerror)) from error
        change.log("settings-changed", None, "logo")
    if name != planet.settings.logo or planet.settings.warnings:
        site_settings.save(change, planet, {"logo": name})


def _suffix_of(data: bytes) -> str:
    if len(data) > MAX_BYTES:
        raise InputError(
            Phrase("A logo may have %(size)s MiB at most. Choose a smaller picture.", size=MAX_BYTES // 2**20)
        )
    if suffix := next((suffix for suffix, start in _SIGNATURES.items() if re.match(start, data)), None):
        return suffix
    if b"<svg" not in data:
        raise InputError(Phrase("That is not a picture that browsers can show. Use PNG, JPEG, GIF, WebP or SVG."))
    if not is_plain_drawing(data):
        raise InputError(Phrase("That SVG is damaged, or has scripts, links or animations. Save the logo as a PNG."))
    return ".svg"


def is_plain_drawing(data: bytes) -> bool:
    """The logo is also served in a sandbox. This holds where a web server drops that header."""
    from xml.etree import ElementTree  # here, since few logos are SVG

    # Entities can hide markup or fill the memory, and a style sheet can be a program.
    if b"\0" in data or re.search(rb"<!(ENTITY|ATTLIST)|<\?(?!xml\s|xpacket\s)", data):
        return False
    with suppress(ElementTree.ParseError, ValueError, LookupError):
        root = ElementTree.fromstring(data)
        return root.tag == _SVG + "svg" and all(_is_harmless(each.tag, each.attrib) for each in root.iter())
    return False


def _is_harmless(tag: str, attributes: dict[str, str]) -> bool:
    if tag.startswith(_RUNS_SCRIPT) or (tag.startswith(_SVG) and not _DRAWING.fullmatch(tag.removeprefix(_SVG))):
        return False
    named = ((name.rpartition("}")[2].lower(), value) for name, value in attributes.items())
    return not any(
        name.startswith("on") or (name == "href" and not re.match(_OWN_PART, value)) for name, value in named
    )
