"""The settings: favidid.ini, and the environment variables that override it."""

from __future__ import annotations

import ipaddress
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from favidid_core import FaviDiDError
from favidid_core.did import DFOS, MAINNET, NETWORK, ethr_did, is_dfos, network_of
from favidid_core.origin import Origin, web_address
from favidid_core.text import one_line
from favidid_core.wire import MAX_NAME, SIGNER_PORT

from .database_url import ServerUrl
from .errors import SettingsError
from .ini import read_entries

ENROLMENTS = ("invite", "approval", "open")
LANGUAGES = ("en", "nl", "de", "fr", "es")
IMAGE_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".gif": "image/gif",
    ".webp": "image/webp",
    ".svg": "image/svg+xml",
}

_NAME = r"[A-Za-z][A-Za-z0-9_-]{0,63}"  # of a claim, or of a credential's type
_PEER_FLAGS = ("no-gossip", "no-read-through", "no-sync")
_DFOS_AUTHORIZE, _DFOS_FORMER_AUTHORIZE = "https://app.dfos.com/authorize", "https://dfos.com/authorize"
_YES, _NO = ("yes", "on", "true", "1"), ("no", "off", "false", "0")


class RelayPeer(NamedTuple):
    url: str
    gossip: bool
    read_through: bool
    sync: bool


class Settings(NamedTuple):
    domains: tuple[Origin, ...]
    realm: str = ""
    enrolment: str = "invite"
    session_days: float = 30
    database: str | ServerUrl = "planet.db"  # a path is relative to the home
    journal: str = "rollback"
    trusted_proxies: tuple[ipaddress.IPv4Network | ipaddress.IPv6Network, ...] = ()
    failure_limit: int = 20
    join_limit: int = 20
    methods: tuple[str, ...] = ("favidid",)
    language: str = "auto"
    accent: str = ""  # six hex digits
    logo: str = ""  # a path, relative to the home
    docroot: str = ""  # likewise
    dfos_relays: tuple[str, ...] = ()
    dfos_authorize_url: str = ""
    dfos_local_signer: int = 0  # its port
    dfos_publish: str = "members"
    dfos_legacy: bool = False
    dfos_scope: str = "identity"
    dfos_client_did: str = ""
    relay: bool = False
    relay_peers: tuple[RelayPeer, ...] = ()
    relay_quota: int = 64  # MiB
    relay_room: int = 256
    did_auth_networks: tuple[str, ...] = (MAINNET, "rsk", "rsk:testnet")
    did_auth_header: str = ""
    did_auth_tokens: str = "body"
    did_auth_origins: tuple[Origin, ...] = ()
    did_auth_claims: tuple[str, ...] = ()
    did_auth_credentials: tuple[tuple[str, str], ...] = ()  # a type, and an issuer that is trusted for it
    did_auth_required: tuple[str, ...] | None = None
    did_auth_rule: str = ""

    def takes_wallet(self, did: str) -> bool:
        return "did-auth" in self.methods and network_of(did) in self.did_auth_networks

    @property
    def did_auth_types(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for name, _ in self.did_auth_credentials))

    @property
    def did_auth_name_claim(self) -> str:
        """The claim, if any, that names a new member."""
        return next((name for name in self.did_auth_claims if name.lower() == "name"), "")

    @property
    def did_auth_wanted(self) -> tuple[str, ...]:
        return self.did_auth_claims + self.did_auth_types

    @property
    def did_auth_musts(self) -> tuple[str, ...]:
        """What nobody joins without. By default no claim, since the published dialect has no place for one."""
        return self.did_auth_types if self.did_auth_required is None else self.did_auth_required

    @property
    def dfos_signers(self) -> dict[str, str]:
        """Where the sign-in page may send people, by the name of each button."""
        local = f"http://127.0.0.1:{self.dfos_local_signer}/authorize" if self.dfos_local_signer else ""
        offered = {"hosted": self.dfos_authorize_url, "local": local}
        return {name: url for name, url in offered.items() if url and "dfos" in self.methods}


def nearest(word: str, known: Iterable[str], cutoff: float = 0.0) -> str:
    """Return the known spelling closest to a wrong one, or "" if none is within the cutoff."""
    import difflib

    return "".join(difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff))


def _items(value: str) -> list[str]:
    return [item.strip("\"'") for item in re.split(r"[\s,;]+", value) if item]


def _lacks_a_comma(value: str) -> bool:
    return bool(re.search(r"[^,;\s]\s+[^,;\s]", value))


def _choice(*known: str) -> Callable[[str], str]:
    def read(value: str) -> str:
        if value.lower() not in known:
            meant = nearest(value.lower(), known, cutoff=0.5)
            raise ValueError(f"{f'Did you mean {meant}? ' if meant else ''}Choose from: {', '.join(known)}")
        return value.lower()

    return read


def _domains(value: str) -> tuple[Origin, ...]:
    # "my club.org" must not make club.org, somebody else's site, one of ours.
    if _lacks_a_comma(value):
        raise ValueError("A domain has no blank in it. Put a comma between two domains")
    domains = tuple(Origin.parse(item, loopback_scheme="http") for item in _items(value))
    if not domains:
        raise ValueError("Name the site's domain, like example.com")
    return domains


def _line(value: str) -> str:
    if len(value) > MAX_NAME:
        raise ValueError(f"Use at most {MAX_NAME} characters")
    return one_line(value)


def _days(value: str) -> float:
    # "1,000" is one day to some people and a thousand to others.
    number = re.fullmatch(r"[0-9]*\.?[0-9]+(e-?[0-9]{1,2})?|[0-9]+,[0-9]{1,2}", value)
    if not number or not 1 / 86400 <= (days := float(value.replace(",", "."))) <= 3650:
        raise ValueError("Give a number of days, from one second's worth to 3650, like 30 or 0.5")
    return days


def _database(value: str) -> str | ServerUrl:
    path = value.removeprefix("sqlite:///")
    if "://" in path and path.isprintable():
        return ServerUrl.parse(value)
    # A URL with a slip in its start must not become a file's name, which messages show.
    if (
        not path
        or not path.isprintable()
        or path == ":memory:"
        or re.search(r"(?i)^(mysql|mariadb|postgres\w*):|^[^:]*:.*@|password\s?=", path)
    ):
        raise ValueError("Leave it out, or give sqlite:///FILE or a URL that starts with mysql:// or postgresql://")
    return path


def _proxies(value: str) -> tuple[ipaddress.IPv4Network | ipaddress.IPv6Network, ...]:
    try:
        return tuple(ipaddress.ip_network(item) for item in _items(value) if item.lower() != "none")
    except ValueError:
        raise ValueError("Give addresses or networks, like 127.0.0.1, 10.0.0.0/8") from None


def _limit(value: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", value):
        raise ValueError("Give a whole number, or 0 for no limit")
    return int(value)


def _methods(value: str) -> tuple[str, ...]:
    methods = tuple(map(_choice("favidid", "dfos", "did-auth"), _items(value) or [""]))
    if "favidid" not in methods:
        raise ValueError(f"favidid cannot be switched off. Write: favidid, {', '.join(methods)}")
    return methods


def _switch(value: str) -> bool:
    return _choice(*_YES, *_NO)(value) in _YES


def _relays(value: str) -> tuple[str, ...]:
    if _lacks_a_comma(value):
        raise ValueError("An address has no blank in it. Put a comma between two relays")
    return tuple(dict.fromkeys(web_address(item).rstrip("/") for item in _items(value) if item.lower() != "none"))


def _peers(value: str) -> tuple[RelayPeer, ...]:
    peers = {}
    for item in re.split("[,;]", "" if value.lower() == "none" else value):
        if words := _items(item):
            off = [word.lower() for word in words[1:]]
            if not {*off} <= {*_PEER_FLAGS}:
                raise ValueError(f"Put a comma between two peers. After an address may stand: {' '.join(_PEER_FLAGS)}")
            url = web_address(words[0]).rstrip("/")
            if not re.search(r"[.:]", url.partition("://")[2]):
                raise ValueError("Give each peer's whole address, like https://relay.example.com")
            peers[url] = RelayPeer(url, *(flag not in off for flag in _PEER_FLAGS))
    return tuple(peers.values())


def _mebibytes(value: str) -> int:
    if not (found := re.fullmatch(r"(?i)([1-9][0-9]{0,6}) ?(mi?b)?", value)):
        raise ValueError("Give a whole number of MiB, from 1 up, like 64")
    return int(found[1])


def _authorize_url(value: str) -> str:
    if value.lower() in ("none", *_NO):
        return ""
    if not re.search(r"//.+/.", url := web_address(value)):
        raise ValueError(f"Give the whole address of the platform's page, like {_DFOS_AUTHORIZE}")
    return _DFOS_AUTHORIZE if url.rstrip("/") == _DFOS_FORMER_AUTHORIZE else url


def _signer_port(value: str) -> int:
    if value.lower() in _YES + _NO:
        return SIGNER_PORT * _switch(value)
    if not re.fullmatch(r"[0-9]{4,5}", value) or not 1024 <= int(value) <= 65535:
        raise ValueError(f"Give yes for the usual port {SIGNER_PORT}, another port from 1024 up, or no")
    return int(value)


def _scope(value: str) -> str:
    if not (value.startswith("read:") and is_dfos(DFOS + value[5:])) and value not in ("identity", "deposit"):
        raise ValueError("Give identity, deposit, or read: and a content id")
    return value


def _dfos_did(value: str) -> str:
    if not is_dfos(value):
        raise ValueError("Give a whole did:dfos, as printed by: favidid dfos id")
    return value


def _networks(value: str) -> tuple[str, ...]:
    networks = tuple(dict.fromkeys(_items(value.lower())))
    if not networks or not all(re.fullmatch(NETWORK, each) and each[:4] != "did:" for each in networks):
        raise ValueError(f"Name each network as in its DIDs, like: {MAINNET}, rsk, rsk:testnet")
    return networks


def _origins(value: str) -> tuple[Origin, ...]:
    return () if value.lower() == "none" else _domains(value)


def _names(value: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(item for item in _items(value) if item.lower() != "none"))
    if _lacks_a_comma(value) or not all(re.fullmatch(_NAME, name) for name in names):
        raise ValueError("Give names of up to 64 letters, digits, - and _, with a comma between two, like: Name, City")
    return names


def _credentials(value: str) -> tuple[tuple[str, str], ...]:
    pairs = []
    for item in filter(
        None, (each.strip(" \t\"'") for each in re.split("[,;]", "" if value.lower() == "none" else value))
    ):
        found = re.fullmatch(rf"({_NAME})\s+(?i:from)\s+(\S+)", item)
        if not (found and (issuer := ethr_did(found[2]))):
            raise ValueError("Give a type and its issuer's whole DID, like: Email from did:ethr:rsk:0x... Then a comma")
        pairs.append((found[1], issuer))
    return tuple(pairs)


def _function(value: str) -> str:
    if not re.fullmatch(r"(.+\.py|[\w.]+):\w+", value) or not value.isprintable():
        raise ValueError("Name a function in a file of the home or in a module, like rule.py:allow or myapp:allow")
    return value


def _check_disclosure(settings: Settings, file: str) -> None:
    # Or what anyone can claim would pass for the credential of that name.
    if both := set(settings.did_auth_claims) & set(settings.did_auth_types):
        raise SettingsError(f"{file}: {min(both)} is in did_auth_claims and in did_auth_credentials. Keep one.")
    if unasked := set(settings.did_auth_musts) - set(settings.did_auth_wanted):
        raise SettingsError(
            f"{file}: did_auth_required names {min(unasked)}, which is not asked for. "
            "Spell it as in did_auth_claims or did_auth_credentials."
        )


def _colour(value: str) -> str:
    digits = value.lower().removeprefix("#")
    if not re.fullmatch(r"([0-9a-f]{3}){1,2}", digits):
        raise ValueError("Give a colour in hex, like #2f6f5e")
    return digits if len(digits) == 6 else "".join(digit * 2 for digit in digits)


def _logo(value: str) -> str:
    if "://" in value or not value.isprintable() or os.path.splitext(value)[1].lower() not in IMAGE_TYPES:
        raise ValueError(f"Name a file in the home that ends in one of: {', '.join(IMAGE_TYPES)}")
    return value


def _folder(value: str) -> str:
    if "://" in value or not value.isprintable():
        raise ValueError("Name the folder that the web server publishes, like ../../public_html")
    return value


_READERS: dict[str, Callable[[str], Any]] = {
    "domains": _domains,
    "realm": _line,
    "enrolment": _choice(*ENROLMENTS),
    "session_days": _days,
    "database": _database,
    "journal": _choice("rollback", "wal"),
    "trusted_proxies": _proxies,
    "failure_limit": _limit,
    "join_limit": _limit,
    "methods": _methods,
    "language": _choice("auto", *LANGUAGES),
    "accent": _colour,
    "logo": _logo,
    "docroot": _folder,
    "dfos_relays": _relays,
    "dfos_authorize_url": _authorize_url,
    "dfos_local_signer": _signer_port,
    "dfos_publish": _choice("members", "anyone", "nobody"),
    "dfos_legacy": _switch,
    "dfos_scope": _scope,
    "dfos_client_did": _dfos_did,
    "relay": _switch,
    "relay_peers": _peers,
    "relay_quota": _mebibytes,
    "relay_room": _mebibytes,
    "did_auth_networks": _networks,
    "did_auth_header": _line,
    "did_auth_tokens": _choice("body", "cookies"),
    "did_auth_origins": _origins,
    "did_auth_claims": _names,
    "did_auth_credentials": _credentials,
    "did_auth_required": _names,
    "did_auth_rule": _function,
}


def read_value(name: str, value: str, where: str) -> Any:
    try:
        return _READERS[name](value)
    except (ValueError, FaviDiDError) as error:
        # A database URL may hold a password.
        shown = name if name == "database" else f"{name} = {value[:100]!r}"
        raise SettingsError(f"{where}: {shown} cannot be used. {error}") from None


def parse_settings(data: bytes, file: str, environ: Mapping[str, str]) -> Settings:
    given: dict[str, tuple[str, str]] = {}
    for name, value, where in read_entries(data, file, _READERS):
        if name not in _READERS:
            raise SettingsError(f"{where}: there is no setting {name[:50]!r}. Did you mean {nearest(name, _READERS)}?")
        if given.setdefault(name, (value, where))[0] != value:
            raise SettingsError(f"{where}: {name} is set twice, to different values. Keep one of the two lines.")
    for variable in [variable for variable in environ if variable.startswith("FAVIDID_")]:
        name = variable.removeprefix("FAVIDID_").lower()
        if name in _READERS:
            if environ[variable].strip():
                given[name] = (environ[variable].strip(), variable)
        # The Edge and the host use this prefix too, so only a near miss is a mistake.
        elif name not in ("home", "now") and (meant := nearest(name, _READERS, cutoff=0.8)):
            raise SettingsError(f"{variable} is not a setting. Did you mean FAVIDID_{meant.upper()}?")
    values = {name: read_value(name, value, where) for name, (value, where) in given.items() if value}
    if "domains" not in values:
        raise SettingsError(f"{file}: domains is not set. Under [planet], add a line like: domains = example.com")
    settings = Settings(**values)
    if settings.dfos_scope != "identity" and not settings.dfos_client_did:
        raise SettingsError(f"{file}: that dfos_scope gives a credential. Name who gets it in dfos_client_did.")
    _check_disclosure(settings, file)
    return settings._replace(realm=settings.realm or settings.domains[0].domain)
