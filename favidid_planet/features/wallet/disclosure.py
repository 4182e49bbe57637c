"""Selective disclosure: what the owner asks for at signup, and the checks on what comes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from favidid_core.did_auth import Credential, Denied, unauthorized
from favidid_core.text import one_line

from ...accounts.members import clean_name
from ...errors import InputError, StoreError
from ...home import Home
from .queries import Disclosure
from .service import Service
from .settings import WalletSettings

MAX_CREDENTIALS = 20


class Signup(NamedTuple):
    """The argument of the owner's rule: a newcomer's DID, and what they disclosed."""

    did: str
    claims: dict[str, str]
    credentials: dict[str, dict[str, Any]]  # by type, what each says of its subject
    issuers: dict[str, str]  # by type


def request_for(service: Service, did: str, now: float, *, is_released: bool) -> str | None:
    """Return the signed disclosure request. rLogin needs both lists even if empty, plain claims, and no `aud`."""
    settings = service.settings
    if not settings.did_auth_wanted:
        return None
    claims: list[object] = [
        name if is_released else {"claimType": name, "claimValue": "", "essential": name in settings.did_auth_musts}
        for name in settings.did_auth_claims
    ]
    who = {"type": "sdr", "iss": service.did, "issuer": service.did, "subject": did, "iat": int(now)}
    reply = {} if is_released else {"replyUrl": service.urls[0] + "/signup"}
    return service.key.sign_jwt({**who, **reply, "claims": claims, "credentials": settings.did_auth_types})


def verify(
    service: Service,
    did: str,
    claims: Mapping[str, object],
    credentials: Sequence[str],
    now: float,
    *,
    skip_stale: bool,
) -> list[Disclosure]:
    """Return what was both asked for and disclosed. Raise Denied if a wanted credential fails its checks."""
    found = {}
    for name in service.settings.did_auth_claims:
        if text := _claim(claims.get(name)):
            found[name] = Disclosure(name, text)
    for credential in map(Credential.read, credentials):
        # By the type that was signed, and never by the name under which it was sent.
        for name in (name for name in service.settings.did_auth_types if name in credential.types):
            trusted = [issuer for wanted, issuer in service.settings.did_auth_credentials if wanted == name]
            try:
                issuer = credential.verify(holder=did, issuers=trusted, audiences=[service.did, *service.urls], now=now)
                found[name] = Disclosure(name, credential.subject, issuer)
            except Denied as denied:
                if not (skip_stale and denied.reason == "stale-credential"):
                    raise
    return list(found.values())


def _claim(value: object) -> str:
    with suppress(InputError):
        if value is None or isinstance(value, str):
            return clean_name(value or "")
    raise unauthorized("bad-claim")


def passes_rule(service: Service, did: str, disclosed: Sequence[Disclosure]) -> bool:
    if not service.settings.did_auth_rule:
        return True
    verified = [each for each in disclosed if each.issuer]
    signup = Signup(
        did,
        {each.name: each.value for each in disclosed if not each.issuer},
        {each.name: dict(each.value) for each in verified},
        {each.name: each.issuer for each in verified},
    )
    rule = load_rule(service.planet.home)
    try:
        return rule(signup) is True  # a coroutine that nobody awaited is truthy too
    except (Exception, SystemExit) as error:
        raise _rule_error(service.planet.home, error) from error


def load_rule(home: Home) -> Callable[[Signup], object]:
    """Import the owner's rule. It is named in the settings, so that it holds in every process of this home."""
    import pkgutil
    import runpy

    place, _, name = home.settings.of(WalletSettings).did_auth_rule.rpartition(":")
    try:
        is_file = place.endswith(".py")
        rule = runpy.run_path(home.file(place))[name] if is_file else pkgutil.resolve_name(f"{place}:{name}")
        if not callable(rule):
            raise TypeError(f"{name} is no function")
    except (Exception, SystemExit) as error:
        raise _rule_error(home, error) from error
    return rule  # type: ignore[no-any-return]


def _rule_error(home: Home, error: BaseException) -> StoreError:
    cause = one_line(f"{type(error).__name__}: {error}")[:300]
    rule = home.settings.of(WalletSettings).did_auth_rule
    return StoreError(f"did_auth_rule = {rule} failed with {cause}. Fix it, or leave it out.")
