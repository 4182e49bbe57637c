"""What the two endpoints that a browser opens share: who is signed in, ID token hints, and the way back to the app."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from ...accounts.planet import Planet
from ...accounts.sessions import SignedIn, member_for_token
from ...phrase import Phrase
from ...web.request import Request
from ...web.response import Response, redirect
from . import signing
from .oauth import ID_TOKEN, OAuthError, issuer

MAX_ADDRESS = 7000  # characters. Apache takes 8190 in a request line, or in a header from CGI
_SUBMIT = "document.forms[0].submit()"
_SUBMIT_HASH = base64.b64encode(hashlib.sha256(_SUBMIT.encode()).digest()).decode()
# With no form-action, since Chromium would hold the app's own redirects to that too.
_POLICY = (
    f"default-src 'none'; script-src 'sha256-{_SUBMIT_HASH}'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
)


class Hint(NamedTuple):
    member_id: str
    client_id: str
    sid: str


def signed_in(planet: Planet, request: Request) -> SignedIn | None:
    """Return the member of the browser's session. Unlike the guard, this takes no other feature's token."""
    return next(filter(None, (member_for_token(planet, code, request.now) for code in request.codes)), None)


def read_hint(planet: Planet, token: str, client_id: str, now: float) -> Hint:
    """Return whom an ID token of ours was about, or raise OAuthError. With no `client_id` it may be any app's."""
    claims = signing.verified_claims(planet.database.query(signing.published, now), ID_TOKEN, token)
    if claims is None or claims["iss"] != issuer(planet.settings) or client_id not in ("", claims["aud"]):
        raise OAuthError("invalid_request", "id_token_hint is not an ID token of this provider for this client.")
    return Hint(str(claims["sub"]), str(claims["aud"]), str(claims["sid"]))


def with_fields(uri: str, fields: Mapping[str, str]) -> str:
    """Return the address with those fields added to its query that are not empty."""
    query = urlencode({name: value for name, value in fields.items() if value}, quote_via=quote)
    return f"{uri}{'&' if '?' in uri else '?'}{query}" if query else uri


def leave(request: Request, address: str, *, may_follow_form: bool) -> Response:
    """Send the browser to an app.

    Our pages let a form lead only to this site, and Chromium applies that to each redirect after it. So a browser that
    may come from one of our forms gets a page that goes on by itself.
    """
    if not (may_follow_form and request.header("Referer")):
        return redirect(address, status=303 if request.method == "POST" else 302)
    link = _escape(address)
    return _page(request, f'<meta http-equiv="refresh" content="0; url={link}">', f'<a href="{link}">', "</a>")


def post(request: Request, uri: str, fields: Mapping[str, str]) -> Response:
    """Return the page that posts these fields to an app."""
    inputs = (f'<input type="hidden" name="{name}" value="{_escape(text)}">' for name, text in fields.items() if text)
    form = f'<form method="post" action="{_escape(uri)}">{"".join(inputs)}<button>'
    return _page(request, "", form, f"</button></form><script>{_SUBMIT}</script>")


def show(planet: Planet, request: Request, template: str, status: int, **values: Any) -> Response:
    from ...web.pages.rendering import render  # here, since a sign-in that succeeds shows no page

    return render(planet, request, template, status, **values)


def _page(request: Request, head: str, before: str, after: str) -> Response:
    """Return a page that is gone at once. It is no template, since under CGI Jinja takes longer than all the rest."""
    from ...web.pages import language

    code = language.choose(request)
    word = _escape(Phrase("Continue").translated(language.catalogue(code).gettext))
    text = (
        f'<!doctype html><html lang="{code}"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f'<meta name="color-scheme" content="light dark"><link rel="icon" href="data:,"><title>{word}</title>'
        f"{head}{before}{word}{after}</html>"
    )
    headers = {"Content-Type": "text/html; charset=utf-8", "Content-Security-Policy": _POLICY}
    return Response(200, (*headers.items(), ("Referrer-Policy", "strict-origin")), text.encode(errors="replace"))


def _escape(text: str) -> str:
    import html  # here, since a plain redirect has no use for it

    return html.escape(text)
