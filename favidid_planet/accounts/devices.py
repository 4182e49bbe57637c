"""Short names for browsers, by which people recognise their keys and sessions."""

from __future__ import annotations

# The first match counts, since every browser also claims to be its ancestors.
_PROGRAMS = (
    ("FaviDiD-Edge/", "favidid"),
    ("Edg", "Microsoft Edge"),
    ("OPR/", "Opera"),
    ("SamsungBrowser/", "Samsung Internet"),
    ("Firefox/", "Firefox"),
    ("FxiOS/", "Firefox"),
    ("Chrome/", "Chrome"),
    ("CriOS/", "Chrome"),
    ("Safari/", "Safari"),
)
_SYSTEMS = (
    ("iPhone", "iPhone"),
    ("iPad", "iPad"),
    ("Android", "Android"),
    ("CrOS", "ChromeOS"),
    ("Windows", "Windows"),
    ("Macintosh", "Mac"),
    ("Linux", "Linux"),
)


def describe(agent: str) -> str:
    """Return a name such as "Firefox (Android)", which needs no translation, or "" for an unknown program."""
    program, system = (next((name for mark, name in known if mark in agent), "") for known in (_PROGRAMS, _SYSTEMS))
    return f"{program} ({system})" if program and system else program or system
