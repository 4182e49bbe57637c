"""The settings whose names start with dfos_."""

import re
from typing import Annotated, NamedTuple

from favidid_core.did import DFOS, is_dfos
from favidid_core.origin import web_address
from favidid_core.wire import SIGNER_PORT

from ...setting_types import ADDRESS, NO, YES, Setting, boolean, choice, lacks_comma, split_list

AUTHORIZE, _FORMER_AUTHORIZE = "https://app.dfos.com/authorize", "https://dfos.com/authorize"


def _relays(value: str) -> tuple[str, ...]:
    if lacks_comma(value):
        raise ValueError("An address cannot contain spaces. Put a comma between two relays")
    return tuple(dict.fromkeys(web_address(item).rstrip("/") for item in split_list(value) if item.lower() != "none"))


def _authorize_url(value: str) -> str:
    if value.lower() in ("none", *NO):
        return ""
    if not re.search(r"//.+/.", url := web_address(value)):
        raise ValueError(f"Give the full address of the platform's page, like {AUTHORIZE}")
    return AUTHORIZE if url.rstrip("/") == _FORMER_AUTHORIZE else url


def _signer_port(value: str) -> int:
    if value.lower() in YES + NO:
        return SIGNER_PORT * boolean(value)
    if not re.fullmatch(r"[0-9]{4,5}", value) or not 1024 <= int(value) <= 65535:
        raise ValueError(f"Give yes for the usual port {SIGNER_PORT}, another port from 1024 up, or no")
    return int(value)


def _scope(value: str) -> str:
    if not (value.startswith("read:") and is_dfos(DFOS + value[5:])) and value not in ("identity", "deposit"):
        raise ValueError("Give identity, deposit, or read: and a content id")
    return value


def _dfos_did(value: str) -> str:
    if not is_dfos(value):
        raise ValueError("Give a valid did:dfos, as printed by: favidid dfos id")
    return value


class DfosSettings(NamedTuple):
    dfos_relays: Annotated[tuple[str, ...], Setting(_relays, ADDRESS)] = ()
    dfos_authorize_url: Annotated[str, Setting(_authorize_url)] = ""
    dfos_local_signer: Annotated[int, Setting(_signer_port)] = 0  # its port
    dfos_publish: Annotated[str, Setting(choice("members", "anyone", "nobody"))] = "members"
    dfos_legacy: Annotated[bool, Setting(boolean)] = False
    dfos_scope: Annotated[str, Setting(_scope)] = "identity"
    dfos_client_did: Annotated[str, Setting(_dfos_did)] = ""

    @property
    def signers(self) -> dict[str, str]:
        """The URL of each signer that the sign-in page has a button for, by the button's name."""
        local = f"http://127.0.0.1:{self.dfos_local_signer}/authorize" if self.dfos_local_signer else ""
        return {name: url for name, url in (("hosted", self.dfos_authorize_url), ("local", local)) if url}

    def check(self) -> None:
        """Raise ValueError if these settings do not go together."""
        if self.dfos_scope != "identity" and not self.dfos_client_did:
            raise ValueError("that dfos_scope gives a credential. Name who gets it in dfos_client_did.")


SETTINGS = DfosSettings
OWN_KEY = ("dfos.key", b"dfos relay")  # for `Home.key`
