"""Reading an app's authorization request, once its client and its redirect address are known to be good."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from favidid_core.json_reader import read_strict_object

from ...accounts.planet import Planet
from . import browser, claims
from .grants import Asked
from .oauth import OAuthError, Parameters
from .queries import App

# Ours, in the address that the sign-in page returns to. They come back through the browser, which could as well leave
# out the parameters that they stand for, so they can only ask for more. An app learns the truth from the ID token.
RETURNED, SUBJECT = "favidid_returned", "favidid_sub"
_PASSED_ON = (
    "response_type client_id redirect_uri scope state nonce response_mode code_challenge code_challenge_method claims"
)
_MAX_NONCE = 1000


class Authorization(NamedTuple):
    asked: Asked
    prompt: frozenset[str]
    max_age: int | None
    member_id: str  # whom the app expects, if anyone
    fields: dict[str, str]  # what repeats the request after a sign-in

    @property
    def wants_new_proof(self) -> bool:
        return bool(self.prompt & {"login", "select_account"}) or self.max_age == 0


def read(planet: Planet, app: App, sent: Parameters, now: float) -> Authorization:
    """Check each parameter, or raise OAuthError."""
    for name in ("request", "request_uri", "registration"):
        if sent[name]:
            raise OAuthError(f"{name}_not_supported", f"The parameter {name} is not supported.")
    if sent.required("response_type") != "code":
        raise OAuthError("unsupported_response_type", "The only response_type is code.")
    if sent["response_mode"] not in ("", "query", "form_post"):
        raise OAuthError("invalid_request", "response_mode must be query or form_post.")
    scopes = [scope for scope in dict.fromkeys(sent["scope"].split()) if scope in claims.BY_SCOPE]
    if "openid" not in scopes:
        raise OAuthError("invalid_scope", "scope must include openid.")
    if len(sent["nonce"]) > _MAX_NONCE or not (sent["nonce"] + sent["state"]).isprintable():
        raise OAuthError("invalid_request", f"state and nonce must be text, and nonce at most {_MAX_NONCE} characters.")
    prompt = frozenset(sent["prompt"].split())
    if "none" in prompt and len(prompt) > 1:
        raise OAuthError("invalid_request", "prompt=none cannot be combined with another value.")
    if not re.fullmatch("[0-9]{0,18}", sent["max_age"]):
        raise OAuthError("invalid_request", "max_age must be a whole number of seconds.")
    named, subject = _claims_parameter(sent["claims"])
    asked = Asked(" ".join(scopes), named, sent["nonce"], sent["redirect_uri"], _code_challenge(app, sent))
    member_id = subject or _hinted(planet, app, sent["id_token_hint"], now) or sent[SUBJECT]
    fields = {**{name: sent[name] for name in _PASSED_ON.split()}, SUBJECT: member_id}
    return Authorization(asked, prompt, int(sent["max_age"]) if sent["max_age"] else None, member_id, fields)


def _code_challenge(app: App, sent: Parameters) -> str:
    challenge, method = sent["code_challenge"], sent["code_challenge_method"]
    if not (challenge or method or app.is_public):
        return ""
    if method != "S256" or not re.fullmatch("[A-Za-z0-9_-]{43}", challenge):
        raise OAuthError("invalid_request", "PKCE needs a code_challenge, with code_challenge_method S256.")
    return challenge


def _claims_parameter(text: str) -> tuple[str, str]:
    """Return the names of those claims that we have, and the `sub` that is demanded, if any."""
    try:
        asked: Any = read_strict_object(text or "{}")
        in_token = asked.get("id_token") or {}
        names = {*in_token.keys(), *(asked.get("userinfo") or {}).keys()}
        subject, acr = (in_token.get("sub") or {}).get("value", ""), in_token.get("acr") or {}
        needs_acr = acr.get("essential") and (acr.get("value") or acr.get("values"))
        if not subject.isprintable():
            raise ValueError
    except (ValueError, AttributeError):
        raise OAuthError("invalid_request", "claims is not a valid claims request.") from None
    if needs_acr:
        raise OAuthError("unmet_authentication_requirements", "This provider has no acr values.")
    return " ".join(name for name in claims.NAMES if name in names), subject


def _hinted(planet: Planet, app: App, token: str, now: float) -> str:
    return token and browser.read_hint(planet, token, app.id, now).member_id
