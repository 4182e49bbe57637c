"""The guard's hook: which requests are judged by an access token of DID Auth, and not by a PlanetaryCode."""

from __future__ import annotations

from favidid_core.wire import CHECK_PATH, DID_AUTH_SCHEME, ME_PATH, PREFIX

from ...accounts.planet import Planet
from ...accounts.sessions import SignedIn
from ...web.refusals import signed_out
from ...web.request import Request
from ...web.response import Response
from .settings import WalletSettings


def authenticate(
    planet: Planet, request: Request, member: SignedIn | None, to_page: bool
) -> SignedIn | Response | None:
    """Return the member of the access token, its refusal, or else `member`, who is that of the PlanetaryCode."""
    in_header = request.has_bearer_token = request.authorization[0] == DID_AUTH_SCHEME.lower()
    if not in_header and (not _accepts_cookies(request) or (member and not request.header("X-Logged-Did"))):
        return member
    has_token = in_header or request.header("X-Logged-Did") or request.cookie("authorization")
    if not has_token and to_page:
        return None
    from . import transport  # here, since it loads the libraries for Ethereum's keys

    result = transport.member_or_refusal(planet, request) if has_token else None
    if in_header or isinstance(result, SignedIn):
        return result
    if to_page:
        return None  # which leads to the sign-in page
    return result or transport.with_csrf(request, signed_out(planet, request, to_page=False))


def _accepts_cookies(request: Request) -> bool:
    """Return whether a token cookie counts. Not on our pages, since it passes no gate: sign-in would loop."""
    if request.settings.of(WalletSettings).did_auth_tokens != "cookies" or request.header_code is not None:
        return False
    return PREFIX not in request.full_path or request.full_path.endswith((ME_PATH, CHECK_PATH))
