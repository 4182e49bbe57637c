"""The settings whose names start with did_auth_."""

import re
from typing import Annotated, NamedTuple, Optional

from favidid_core.did import MAINNET, NETWORK, ethr_did
from favidid_core.origin import Origin

from ...setting_types import Setting, choice, domain_list, lacks_comma, split_list, text_line

_NAME = r"[A-Za-z][A-Za-z0-9_-]{0,63}"  # of a claim, or of a credential's type
_ITEM = r"\S+(\s+(?i:from)\s+\S+)?"


def _networks(value: str) -> tuple[str, ...]:
    networks = tuple(dict.fromkeys(split_list(value.lower())))
    if not networks or not all(re.fullmatch(NETWORK, each) and each[:4] != "did:" for each in networks):
        raise ValueError(f"Name each network as in its DIDs, like: {MAINNET}, rsk, rsk:testnet")
    return networks


def _origins(value: str) -> tuple[Origin, ...]:
    return () if value.lower() == "none" else domain_list(value)


def _names(value: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(item for item in split_list(value) if item.lower() != "none"))
    if lacks_comma(value) or not all(re.fullmatch(_NAME, name) for name in names):
        raise ValueError("Give names of up to 64 letters, digits, - and _, with a comma between two, like: Name, City")
    return names


def _credentials(value: str) -> tuple[tuple[str, str], ...]:
    pairs = []
    for item in filter(
        None, (each.strip(" \t\"'") for each in re.split("[,;]", "" if value.lower() == "none" else value))
    ):
        found = re.fullmatch(rf"({_NAME})\s+(?i:from)\s+(\S+)", item)
        if not (found and (issuer := ethr_did(found[2]))):
            raise ValueError("Give a type and its issuer's full DID, like: Email from did:ethr:rsk:0x... Then a comma")
        pairs.append((found[1], issuer))
    return tuple(pairs)


def _function(value: str) -> str:
    if not re.fullmatch(r"(.+\.py|[\w.]+):\w+", value) or not value.isprintable():
        raise ValueError("Name a function in a file of the home or in a module, like rule.py:allow or myapp:allow")
    return value


class WalletSettings(NamedTuple):
    """The wallet settings. Templates get them as `did_auth`, so no name here may change."""

    did_auth_networks: Annotated[tuple[str, ...], Setting(_networks, _ITEM)] = (MAINNET, "rsk", "rsk:testnet")
    did_auth_header: Annotated[str, Setting(text_line, is_prose=True)] = ""
    did_auth_tokens: Annotated[str, Setting(choice("body", "cookies"))] = "body"
    did_auth_origins: Annotated[tuple[Origin, ...], Setting(_origins, _ITEM)] = ()
    did_auth_claims: Annotated[tuple[str, ...], Setting(_names, _ITEM)] = ()
    # Each is a type, and an issuer that is trusted for it.
    did_auth_credentials: Annotated[tuple[tuple[str, str], ...], Setting(_credentials, _ITEM)] = ()
    did_auth_required: Annotated[Optional[tuple[str, ...]], Setting(_names, _ITEM)] = None
    did_auth_rule: Annotated[str, Setting(_function)] = ""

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
        """What a newcomer must disclose. By default no claim, since the published dialect has no place for one."""
        return self.did_auth_types if self.did_auth_required is None else self.did_auth_required

    def check(self) -> None:
        """Raise ValueError if these settings do not go together."""
        # Otherwise a claim, which anyone can make, would pass for the credential of that name.
        if both := set(self.did_auth_claims) & set(self.did_auth_types):
            raise ValueError(f"{min(both)} is in did_auth_claims and in did_auth_credentials. Keep one.")
        if unasked := set(self.did_auth_musts) - set(self.did_auth_wanted):
            raise ValueError(
                f"did_auth_required names {min(unasked)}, which is not asked for. "
                "Spell it as in did_auth_claims or did_auth_credentials."
            )


SETTINGS = WalletSettings
OWN_KEY = ("did-auth.key", b"did-auth service key")  # for `Home.key`
