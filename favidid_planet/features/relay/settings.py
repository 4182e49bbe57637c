"""The setting `relay`, and those whose names start with relay_."""

import re
from typing import Annotated, NamedTuple

from favidid_core.origin import web_address

from ...setting_types import ADDRESS, Setting, boolean, split_list

RELAY_FILE = "relay.db"  # in the home
_PEER_FLAGS = ("no-gossip", "no-read-through", "no-sync")
Peer = tuple[str, bool, bool, bool]  # its URL, and whether each of those flags is absent


def _peers(value: str) -> tuple[tuple[object, ...], ...]:
    peers = {}
    for item in re.split("[,;]", "" if value.lower() == "none" else value):
        if words := split_list(item):
            off = [word.lower() for word in words[1:]]
            if not {*off} <= {*_PEER_FLAGS}:
                raise ValueError(f"Put a comma between two peers. An address may end with: {' '.join(_PEER_FLAGS)}")
            url = web_address(words[0]).rstrip("/")
            if not re.search(r"[.:]", url.partition("://")[2]):
                raise ValueError("Give each peer's full address, like https://relay.example.com")
            peers[url] = (url, *(flag not in off for flag in _PEER_FLAGS))
    return tuple(peers.values())


def _mebibytes(value: str) -> int:
    if not (found := re.fullmatch(r"(?i)([1-9][0-9]{0,6}) ?(mi?b)?", value)):
        raise ValueError("Give a whole number of MiB, from 1 up, like 64")
    return int(found[1])


class RelaySettings(NamedTuple):
    relay: Annotated[bool, Setting(boolean)] = False
    relay_peers: Annotated[tuple[Peer, ...], Setting(_peers, ADDRESS)] = ()
    relay_quota: Annotated[int, Setting(_mebibytes)] = 64  # MiB
    relay_room: Annotated[int, Setting(_mebibytes)] = 256


SETTINGS = RelaySettings
