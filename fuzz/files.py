"""The files that a Planet reads."""

from __future__ import annotations

import functools
import gzip
import io
import json
import re
from contextlib import closing
from pathlib import Path

from favidid_planet import FaviDiDError
from favidid_planet.accounts import importing, member_list, site_settings
from favidid_planet.accounts.backup import writing
from favidid_planet.accounts.member_list.questions import Choices, Questions
from favidid_planet.accounts.member_list.rows import Listing
from favidid_planet.accounts.planet import Planet
from favidid_planet.database_url import ServerUrl, without_passwords
from favidid_planet.errors import InputError, SettingsError
from favidid_planet.hosting import blocks, folders, restoring, rules
from favidid_planet.hosting.gates import LIST_FILE, Gates
from favidid_planet.settings import ENROLMENTS, parse_settings, setting_names
from favidid_planet.store.members import delete, everyone

from .core import JSON_WORDS, KEY, NOW, TEXT_WORDS, is_one_line
from .site import BASE, MEMBER, OWNER, Site, emptied, new_site
from .target import as_text, target

_INI = """Our club
[planet]
domains = example.com,
  http://localhost:8000  # for tests
realm = "Zoë #1"
enrolment: open
session_days = 0,5
database = other.db
trusted_proxies = 10.0.0.0/8, ::1
failure_limit = 0
accent = #369
logo = a.png
"""
_INI_WORDS = (*(f"\n{name} = " for name in setting_names()), "[planet]", " # ", " ; ", '"', "“", "”", *TEXT_WORDS)
_CSV = f'Title\nname,did,groups,status\nZoë,{KEY.did},"board, choir",\n# gone\n\'=Bo,,choir,pending\n'
_LITESPEED = blocks.Section(rules.litespeed_lines("/home/gate", ["plain-all"], "/a"))
_IF = blocks.Block(blocks.Section(rules.if_lines("/home/gate", "all", root=False)), _LITESPEED)
_REWRITE = blocks.Block(blocks.Section(rules.rewrite_lines("/home/gate", ["plain-all"])), _LITESPEED, is_copy=True)
_DENIAL = blocks.Block(blocks.Section((b"Require all denied",)), blocks.Section((b"RewriteRule ^ - [F]",)))
_GATE = {"path": "/a", "group": "board", "kind": "if", "is_proven": True}
_TRIAL = {
    "gate": ["/b", None, "if", True],
    "token": "ab",
    "borrower": "x1",
    "scratch": None,
    "earlier": {},
    "asked": [],
}
_BACKUP = [
    {"format": "favidid-backup", "version": 1, "schema": 1, "made": NOW, "settings": "domains = example.com"},
    ["meta", {"name": "schema", "value": "1"}],
    ["meta", {"name": "planet", "value": "p"}],
    ["members", {"id": "x1", "name": "A", "folded_name": "a", "status": "active", "created": NOW}],
    ["member_groups", {"member_id": "x1", "name": "owner"}],
    ["member_keys", {"did": KEY.did, "member_id": "x1", "created": NOW, "last_used": NOW}],
    ["log", {"created": NOW, "event": "renamed", "member_id": "x1", "source": "s", "detail": "d"}],
]


@target(*(_INI.encode(encoding) for encoding in ("utf-8", "utf-16", "cp1252")), words=_INI_WORDS)
def settings(data: bytes, scratch: Path) -> bool:
    """Settings are in range, and the admin page changes who may join and nothing else, or leaves the file alone."""
    try:
        read = parse_settings(data, "favidid.ini", {})
    except SettingsError:
        return False
    assert read.domains
    assert read.enrolment in ENROLMENTS
    assert 0 < read.session_days <= 3650
    assert is_one_line(read.realm)
    planet = _open(scratch)
    (file := Path(planet.home.file("favidid.ini"))).write_bytes(data)
    try:
        with planet.change(NOW, "fuzz") as change:
            site_settings.save(change, planet, {"enrolment": "approval"})
    except InputError:
        assert file.read_bytes() == data
    else:
        changed = parse_settings(file.read_bytes(), "favidid.ini", {})
        assert changed == read._replace(enrolment="approval", warnings=changed.warnings)
    return True


@target(
    "mysql://club:p%40ss@localhost/club_db?unix_socket=/run/m.sock",
    "postgresql+psycopg://club:a@b/c#d@[::1]:5433/db?sslmode=require",
    words=("://", "@", ":", "/", "?", "&", "=", "%", "[", "]", "ssl_ca", "host", *TEXT_WORDS),
)
def database_url(data: bytes, scratch: Path) -> bool:
    """The parts are fit for a driver, and neither a message nor a backup depends on the password."""
    text = as_text(data)
    try:
        url = ServerUrl.parse(text)
    except ValueError:
        return False
    assert 0 < url.port < 65536
    assert all(part.isprintable() for part in (url.user, url.password, url.host, url.name))
    assert str(url) == str(url._replace(password=""))
    assert without_passwords(text).partition("://")[2] == "USER:PASSWORD@" + text.rpartition("@")[2]
    return True


@functools.cache
def _open(scratch: Path) -> Planet:
    return Planet(new_site(scratch).home)


@target(
    *(_CSV.encode(encoding) for encoding in ("utf-8", "utf-16", "cp1252")),
    "sep=;\r\n" + _CSV.replace(",", ";"),
    f"Keys\n{KEY.did_key}\n",
    words=(
        "name",
        "did",
        "groups",
        "status",
        "email",
        "a@b.org",
        "blocked",
        "sep=",
        '"',
        "\t",
        "|",
        "'",
        "=",
        "did:key:",
        *TEXT_WORDS,
    ),
)
def members(data: bytes, scratch: Path) -> bool:
    """A second import changes nothing, and what was imported comes back the same from an export."""
    planet = _open(scratch)
    changing = functools.partial(planet.change, NOW, "fuzz")

    def run() -> list[importing.Outcome]:
        listing = Listing(member_list.read(data)[0], [], is_own=False, has_dates=True)
        return importing.run(planet, changing, listing, Choices(), Questions({})).outcomes

    try:
        added = [each.member for each in run() if each.result == "added"]
    except InputError:
        return False
    stored = planet.database.query(everyone)
    assert all(outcome.result == "unchanged" for outcome in run())
    exported = member_list.read(member_list.write(stored))[0]
    assert [row[1:] for row in exported] == [
        (m.name, m.keys, m.groups, m.status, m.email, m.ends or "") for m in stored
    ]
    with changing() as change:  # the next input starts from the same Planet
        for member in added:
            delete(change.tx, member.id)
        for table in ("log", "group_labels"):
            change.tx.execute(f"DELETE FROM {table}")
    return True


@target("\n".join(map(json.dumps, _BACKUP)), words=(*JSON_WORDS, '"sessions"', '"invites"', '"id":', '"rowid":'))
def backup(data: bytes, scratch: Path) -> bool:
    """A backup is refused with nothing changed, or gives a Planet that works and can be backed up again."""
    (file := scratch / "backup").write_bytes(gzip.compress(data, 1))
    site = new_site(scratch)
    try:
        restoring.restore(str(site.home), str(file), "it", now=NOW, source="fuzz")
    except FaviDiDError:
        assert site.sign_in(MEMBER)
        return False
    site = Site(site.home)
    if code := site.sign_in(KEY):
        for page in ("check", "account", "admin", "admin/log"):
            site.ask("GET", BASE + page, HTTP_COOKIE=f"PlanetaryCode={code}")
    planet = Planet(site.home)
    with closing(planet.database):
        writing.write(planet, io.BytesIO(), NOW)
    return True


@target("[planet]\ndomains = example.com\ndatabase = other.db\n", words=_INI_WORDS)
def backup_settings(data: bytes, scratch: Path) -> bool:
    """A new home that is made from a backup has its own database, whichever the old one named."""
    # With no slash, a database that does get through lies in the scratch folder.
    header = {**_BACKUP[0], "settings": data.replace(b"/", b"").decode(errors="replace")}
    (file := scratch / "backup").write_bytes(gzip.compress("\n".join(map(json.dumps, [header, *_BACKUP[1:]])).encode()))
    home = emptied(scratch / "new")
    try:
        restoring.restore(str(home), str(file), "it", now=NOW, source="fuzz")
    except FaviDiDError:
        assert not home.exists()
        return False
    assert Planet(home).settings.database == "planet.db"
    return True


@target(
    b"\xef\xbb\xbfRewriteEngine Off\r\n<If x>\r\nRequire all granted\r\n</If>",
    b"own\n# BEGIN FaviDiD\nRewriteRule . x\n# END FaviDiD\nRewriteRule . y\n",
    blocks.join(b"\xef\xbb\xbfown", _DENIAL) or b"",
    blocks.join(None, _DENIAL) or b"",
    words=(
        "# BEGIN FaviDiD\n",
        "# END FaviDiD\n",
        " for LiteSpeed",
        "RewriteRule ",
        "RewriteEngine off",
        "\\\n",
        *TEXT_WORDS,
    ),
)
def htaccess(data: bytes, scratch: Path) -> bool:
    """Whatever else a file holds, a block goes in and comes out again with every other byte kept."""
    try:
        rest = blocks.split(data)[0]
    except ValueError:
        return False
    assert blocks.grant_depth(rest) >= 0
    for block in (_IF, _REWRITE):
        back, found = blocks.split(blocks.join(rest, block))
        assert back == rest
        assert found
        assert (found.apache.lines, found.litespeed.lines) == (block.apache.lines, block.litespeed.lines)
    return True


@target("/a", "a//./", "/%61", words=("..", "%2e", "%2f", "%00", "/Favicond_", "/link", *TEXT_WORDS), longest=1100)
def folder(data: bytes, scratch: Path) -> bool:
    """The folder that an owner names is a real one inside the site, in its one spelling."""
    docroot = folders.Docroot(_open(scratch).home)
    try:
        path = docroot.resolve_folder(as_text(data))
    except InputError:
        return False
    assert path in ("/", "/a")
    return True


@target(
    json.dumps({"version": 1, "gates": [_GATE, {"path": "/", "group": None, "kind": "rewrite"}], "trial": None}),
    json.dumps({"version": 1, "gates": [], "trial": _TRIAL}),
    words=(*JSON_WORDS, "/..", "rewrite"),
)
def gates(data: bytes, scratch: Path) -> bool:
    """The list is refused, or names only folders inside the site and areas that are plain file names."""
    planet = _open(scratch)
    Path(planet.home.file(LIST_FILE)).write_bytes(data)
    try:
        listed = Gates(planet, lambda: planet.change(NOW, "fuzz")).listed()
    except InputError:
        listed = None
    for gate in listed or ():
        assert folders.normalize_path(gate.path) == gate.path
        assert re.fullmatch(r"[a-z0-9_-]+", gate.area)
    site, code = _owner_at(planet.home.path)
    assert site.ask("GET", BASE + "admin/folders", HTTP_COOKIE=f"PlanetaryCode={code}").status == 200
    return listed is not None


@functools.cache
def _owner_at(home: str) -> tuple[Site, str]:
    site = Site(Path(home))
    return site, site.sign_in(OWNER)
