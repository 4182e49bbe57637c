"""Serving the pages' scripts and styles, and the owner's logo and accent colour."""

from __future__ import annotations

import os

from favidid_core.wire import PREFIX

from ... import assets, page_headers
from ...accounts.planet import Planet
from ...home import TEMPLATES, file_version
from ...hosting import generated
from ...settings import IMAGE_TYPES, Settings
from ..addresses import BASE
from ..request import Request
from ..response import Response, as_text

_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", **IMAGE_TYPES}
_OWN_STYLES = os.path.join(TEMPLATES, "theme.css")
_NOT_FOUND = as_text(404, "There is nothing at this address.", cause="missing")

Colour = tuple[float, ...]
ACCENT = "2b6a5b"  # as in style.css
_BLACK, _WHITE = (0, 0, 0), (255, 255, 255)
# Of the backgrounds in style.css, the ones on which the accent is hardest to read.
_PAPER, _DARK_CARD = (0xEE, 0xF0, 0xF1), (0x2A, 0x2F, 0x35)


def static_file(request: Request) -> Response:
    if not (path := assets.by_name().get(request.route_path.removeprefix(PREFIX + "static/"))):
        return _NOT_FOUND
    return _send(str(path), request, is_immutable=f"/{assets.version()}/" in request.full_path)


def logo(planet: Planet, request: Request) -> Response:
    if not (name := logo_name(planet)):
        return _NOT_FOUND
    return _send(planet.home.file(planet.settings.logo), request, is_immutable=request.query.get("v") == name)


def stylesheet(planet: Planet, request: Request) -> Response:
    name, styles = stylesheet_name(planet), b""
    if planet.settings.accent:
        accent = tuple(bytes.fromhex(planet.settings.accent))
        light, dark = _readable(accent, _PAPER, _BLACK), _readable(accent, _DARK_CARD, _WHITE)
        styles = f":root {{ --accent-light: {light}; --accent-dark: {dark}; }}\n".encode()
    if os.path.isfile(own := planet.home.file(_OWN_STYLES)) and (sent := _send(own, request)).status == 200:
        styles += sent.body.removeprefix(b"\xef\xbb\xbf")
    return Response(200, (("Content-Type", _TYPES[".css"]),), styles, is_immutable=request.query.get("v") == name)


def _send(path: str, request: Request, *, is_immutable: bool = False) -> Response:
    try:
        with open(path, "rb") as file:
            body = file.read()
    except OSError as error:
        request.report(f"Cannot read {path}: {error.strerror}.")
        return _NOT_FOUND
    sandbox = ("Content-Security-Policy", page_headers.SANDBOX)
    return Response(200, (("Content-Type", _TYPES[_suffix(path)]), sandbox), body, is_immutable=is_immutable)


def _suffix(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def logo_name(planet: Planet) -> str:
    """Return a file name that changes with the logo, or "" if there is none."""
    if not (planet.settings.logo and os.path.isfile(path := planet.home.file(planet.settings.logo))):
        return ""
    return f"logo-{generated.digest(file_version(path))}{_suffix(path)}"


def stylesheet_name(planet: Planet) -> str:
    """Return a file name that changes with the owner's colour and styles, or "" if there are none."""
    parts = planet.settings.accent, file_version(planet.home.file(_OWN_STYLES))
    return f"theme-{generated.digest(parts, assets.version())}.css" if any(parts) else ""


def logo_address(planet: Planet, request: Request) -> str:
    if not (name := logo_name(planet)) and planet.settings.logo:
        path = planet.home.file(planet.settings.logo)
        request.report(f"The logo {path} is missing. Put it there, or take logo out of the settings.")
    return name and _address(planet, request, "logo", name)


def stylesheet_address(planet: Planet, request: Request) -> str:
    return (name := stylesheet_name(planet)) and _address(planet, request, "theme.css", name)


def _address(planet: Planet, request: Request, route: str, name: str) -> str:
    """Return the address of the copy that the web server sends by itself, or else that of the route."""
    folder = None if request.mount else generated.folder_of(planet.home)
    return generated.URL + name if folder and folder.has(name) else f"{request.mount}{BASE}{route}?v={name}"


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
