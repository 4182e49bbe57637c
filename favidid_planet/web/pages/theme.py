"""Serving the pages' scripts and styles, and the owner's logo and accent colour."""

from __future__ import annotations

import os
from pathlib import Path

from favidid_core.wire import PREFIX

from ...accounts.planet import Planet
from ...home import TEMPLATES, Home
from ...settings import IMAGE_TYPES, Settings
from ..request import Request
from ..response import Response, as_text

LOGO_PATH = PREFIX + "favidid/logo"

_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", **IMAGE_TYPES}
_OWN_STYLES = os.path.join(TEMPLATES, "theme.css")
_NOT_FOUND = as_text(404, "There is nothing at this address.")

Colour = tuple[float, ...]
ACCENT = "2b6a5b"  # as in style.css
_BLACK, _WHITE = (0, 0, 0), (255, 255, 255)
# Of the backgrounds in style.css, the ones on which the accent is hardest to read.
_PAPER, _DARK_CARD = (0xEE, 0xF0, 0xF1), (0x2A, 0x2F, 0x35)


def send(path: Path, request: Request) -> Response:
    try:
        body = path.read_bytes()
    except OSError as error:
        request.report(f"Cannot read {path}: {error.strerror}.")
        return _NOT_FOUND
    # An SVG that is opened by itself could run a script, with the members' keys in reach.
    sandbox = ("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox")
    return Response(200, (("Content-Type", _TYPES[path.suffix.lower()]), sandbox), body)


def logo(planet: Planet, request: Request) -> Response:
    return send(Path(planet.home.file(planet.settings.logo)), request) if planet.settings.logo else _NOT_FOUND


def logo_address(home: Home, request: Request) -> str:
    if not home.settings.logo:
        return ""
    if os.path.isfile(path := home.file(home.settings.logo)):
        return request.mount + LOGO_PATH
    request.report(f"The logo {path} is missing. Put it there, or take logo out of the settings.")
    return ""


def has_theme(home: Home) -> bool:
    return bool(home.settings.accent) or os.path.isfile(home.file(_OWN_STYLES))


def stylesheet(planet: Planet, request: Request) -> Response:
    styles = b""
    if planet.settings.accent:
        accent = tuple(bytes.fromhex(planet.settings.accent))
        light, dark = _readable(accent, _PAPER, _BLACK), _readable(accent, _DARK_CARD, _WHITE)
        styles = f":root {{ --accent-light: {light}; --accent-dark: {dark}; }}\n".encode()
    if (own := Path(planet.home.file(_OWN_STYLES))).is_file() and (sent := send(own, request)).status == 200:
        styles += sent.body.removeprefix(b"\xef\xbb\xbf")
    return Response(200, (("Content-Type", _TYPES[".css"]),), styles)


def button_colour(settings: Settings) -> str:
    """Return the accent, dark enough for white text."""
    return _readable(tuple(bytes.fromhex(settings.accent or ACCENT)), _PAPER, _BLACK)


def _readable(colour: Colour, background: Colour, towards: Colour) -> str:
    """Return the colour with as little black or white mixed in as gives text WCAG's contrast of 4.5."""
    for step in range(101):
        mixed = tuple(round(own + (other - own) * step / 100) for own, other in zip(colour, towards))
        darker, lighter = sorted(map(_luminance, (mixed, background)))
        if (lighter + 0.05) / (darker + 0.05) >= 4.5:
            break
    return "#" + bytes(mixed).hex()


def _luminance(colour: Colour) -> float:
    linear = [
        part / 12.92 if part <= 0.04045 else ((part + 0.055) / 1.055) ** 2.4 for part in (c / 255 for c in colour)
    ]
    return float(0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2])
