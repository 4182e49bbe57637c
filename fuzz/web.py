"""What a request brings."""

from __future__ import annotations

import functools
import posixpath
import re
import time
from pathlib import Path
from urllib.parse import unquote

from favidid_planet.accounts import sessions
from favidid_planet.web.addresses import local_path as on_this_site
from favidid_planet.web.pages.table import ROUTES
from favidid_planet.web.paths import PathRules

from .core import KEY, TEXT_WORDS
from .site import BASE, GUARDED, MEMBER, OWNER, Site, code_in, host_for_browser, new_site
from .target import as_text, target

_PATH_WORDS = ("/", "//", "\\", "/.", "/..", "%2e", "%2f", "%5c", "%25", "%00", "%0a", ";", "?", "#", "\t", *TEXT_WORDS)
_RULES = PathRules({"/members": None, "/board": "board", "/board/open": None, "/café": "café"})
_PROXIED = "HTTP_X_FORWARDED_FOR=[2001:db8::1]:443, 10.0.0.2:80\nHTTP_X_FORWARDED_PROTO=https"
_BROWSER = "HTTP_ACCEPT=text/html\nHTTP_ACCEPT_LANGUAGE=nl-BE,de;q=0.8,*;q=0"
_VARIABLES = (
    *("QUERY_STRING", "SCRIPT_NAME", "CONTENT_LENGTH", "CONTENT_TYPE", "REMOTE_ADDR", "HTTPS", "REQUEST_URI"),
    *("FAVIDID_NOW", "REDIRECT_HTTP_AUTHORIZATION", "HTTP_HOST", "HTTP_TRANSFER_ENCODING"),
    *(f"HTTP_F_{name}" for name in ("INVITE", "HANDOFF", "KIND", "JOIN", "SESSION", "CSRF")),
)
# The two that are left out make requests of their own.
_FORMS = [
    path.removeprefix(BASE)
    for path, route in ROUTES.items()
    if route.methods == ("POST",) and not path.endswith(("folders/protect", "doctor/run"))
]


@functools.cache
def _shared(scratch: Path) -> Site:
    return new_site(scratch / "shared")


@target(
    f"POST {BASE}auth\nHTTP_F_FAVIDID={MEMBER.did}\n{_PROXIED}",
    f"POST {BASE}auth\nHTTP_AUTHORIZATION=FaviDiD0-3 e30.e30.\nHTTP_F_NAME=Zo%C3%AB\n{_PROXIED}",
    f'GET /a\nHTTP_COOKIE=a=b; PlanetaryCode="{"2" * 14}.x1.{"a" * 64}"\nQUERY_STRING=a=b\n{_BROWSER}',
    f"GET {BASE}login\nQUERY_STRING=next=/a&done=left\nHTTP_HOST=localhost:80\nREMOTE_ADDR=::1\n{_BROWSER}",
    f"GET {BASE}login\nQUERY_STRING=next=/a\nHTTP_HOST=www.example.com",
    f"GET {BASE}gate\nQUERY_STRING=area=all\nHTTP_X_ORIGINAL_URI=/a?b\nHTTP_ACCEPT=text/html",
    f"GET {BASE}link\nHTTP_F_INVITE=abc",
    words=(*(f"\n{name}=" for name in _VARIABLES), "logout", "handoff/accept", "setup", "theme.css", *_PATH_WORDS),
)
def stranger(data: bytes, scratch: Path) -> bool:
    """Whatever a stranger sends, they get neither the page nor a session."""
    return _send(_shared(scratch), data, is_member=False)


@target(
    f"POST {BASE}auth\nHTTP_AUTHORIZATION=FaviDiD0-3 $proof\nHTTP_F_NAME=A\nHTTP_USER_AGENT=Firefox/\n{_PROXIED}",
    f"POST {BASE}auth\nHTTP_AUTHORIZATION=FaviDiD0-3 $proof\nFAVIDID_NOW=20270115080000"
    "\nHTTP_COOKIE=PlanetaryCode=$code",
    "GET /a\nHTTP_COOKIE=PlanetaryCode=old; PlanetaryCode=$code",
    f"GET {BASE}check\nHTTP_AUTHORIZATION=PlanetaryCode $code\nQUERY_STRING=group=a",
    f"GET {BASE}gate\nHTTP_COOKIE=PlanetaryCode=$code\nQUERY_STRING=area=all\nREQUEST_URI=/a",
    f"GET {BASE}account/welcome\nHTTP_COOKIE=PlanetaryCode=$code\nQUERY_STRING=next=/a&page=1\n{_BROWSER}",
    words=(*(f"\n{name}=" for name in _VARIABLES), "$code", "$proof", "admin", "logout", *_PATH_WORDS),
)
def member(data: bytes, scratch: Path) -> bool:
    """The same, with a live code for $code and a true proof for $proof. No header makes a member an owner."""
    site, is_member = new_site(scratch), b"$code" in data or b"$proof" in data
    data = data.replace(b"$code", site.sign_in(MEMBER).encode()).replace(b"$proof", site.proof(MEMBER).encode())
    return _send(site, data, is_member=is_member)


def _send(site: Site, data: bytes, *, is_member: bool) -> bool:
    """The input is a method and a path, and then a line for each WSGI variable."""
    first, *lines = re.split(r"[\r\n\0]", data.decode("latin-1"))  # no web server passes these on
    method, _, path = first.partition(" ")
    variables = dict(line.split("=", 1) for line in lines if re.match(r"[A-Z_]+=", line))
    answer = site.ask(method, unquote(path, "latin-1"), **variables)
    assert b"Olive" not in answer.body
    if not is_member:
        assert answer.body != GUARDED
        assert not code_in(answer)
        assert "Remote-User" not in answer.headers
    return answer.status not in (400, 404, 405)


@target(
    "account/rename\nname=Zo%C3%AB&back=/a",
    f"account/rename-key\nkey={OWNER.did}&label=Laptop",
    "admin/member/groups\nmember=$member&groups=board,+choir",
    "admin/invites/make\nname=A&groups=a&uses=2&days=7",
    "admin/site/enrolment\nenrolment=open",
    'admin/site/import\n--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
    f"name,did\nA,{KEY.did}\nB,\r\n--b--\r\n",
    words=(*(f"{form}\n" for form in _FORMS), "&path=", "&answers=", "&session=", "&invite=", "&page=", *_PATH_WORDS),
)
def form(data: bytes, scratch: Path) -> bool:
    """No form of an owner's breaks the Planet, or leaves it without an owner."""
    page, _, body = data.partition(b"\n")
    if as_text(page) not in _FORMS:
        return False
    site = new_site(scratch)
    sent = {"HTTP_AUTHORIZATION": f"PlanetaryCode {site.sign_in(OWNER)}", "HTTP_ACCEPT": "text/html"}
    other = site.ask("GET", BASE + "check", HTTP_COOKIE=f"PlanetaryCode={site.sign_in(MEMBER)}").headers["Remote-User"]
    kind = "multipart/form-data; boundary=b" if body.startswith(b"--") else "application/x-www-form-urlencoded"
    answer = site.ask("POST", BASE + page.decode(), body.replace(b"$member", other.encode()), CONTENT_TYPE=kind, **sent)
    assert site.ask("GET", BASE + "admin", HTTP_COOKIE=f"PlanetaryCode={site.sign_in(OWNER)}").status == 200
    return answer.status < 400


@target("20270115090000", "20270114223000", longest=32)
def server_time(data: bytes, scratch: Path) -> bool:
    """Whatever FAVIDID_NOW says, a code's stamp is in some real time zone."""
    now = time.mktime((2027, 1, 15, 8, 0, 0, 0, 0, -1))
    shift = sessions.zone_offset_of(data.decode("latin-1"), now)
    assert abs(shift) <= 26 * 3600
    assert shift % 900 == 0
    return shift != 0


@target(
    "/board/minutes", "/x/../Board;a/", "/caf%C3%A9", "/members", words=("board", "open", *_PATH_WORDS), longest=512
)
def path_rules(data: bytes, scratch: Path) -> bool:
    """If an app could take the path for one under /board, it needs the group."""
    groups = _RULES.groups_for(data.decode("latin-1"))
    path = data.decode(errors="replace")
    for decoded in (path, unquote(path), unquote(unquote(path))):
        for slashed in (decoded, decoded.replace("\\", "/")):
            for reading in (slashed, posixpath.normpath("/" + slashed.lstrip("/"))):
                if re.match(r"/board(/|\Z)(?!open(/|\Z))", reading) or re.match(
                    r"/board(/|\Z)(?!open)", reading.lower()
                ):
                    assert "board" in (groups or ())
    return groups is not None


@target("/a/b?c=//d#e", "/é", words=("evil.example", "http:", *_PATH_WORDS), longest=512)
def local_path(data: bytes, scratch: Path) -> bool:
    """The address stays on this site, fits in a header, and passes again as it is."""
    address = on_this_site(as_text(data))
    if address is None:
        return False
    assert host_for_browser(address) == "example.com"
    assert re.fullmatch(r"/[!-~]*", address)
    assert on_this_site(address) == address
    return True
