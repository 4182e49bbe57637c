"""The endpoints at which an app authenticates: token, revocation and introspection."""

from __future__ import annotations

import base64
import hashlib
import hmac
from urllib.parse import unquote_plus

from favidid_core.jws import encode_base64url

from ...accounts import usernames
from ...accounts.planet import Change, Planet
from ...accounts.tokens import token_hash
from ...store import members
from ...store.database import Tx
from ...web.request import Request
from ...web.response import Response, as_json
from ...web.route import POST
from . import access, claims, grants, queries
from .oauth import ID_TOKEN, OAuthError, Parameters, api_route, issuer
from .queries import App, Grant
from .signing import Signer


def _invalid_client(description: str) -> OAuthError:
    return OAuthError("invalid_client", description, 401, ("WWW-Authenticate", 'Basic realm="FaviDiD"'))


def _client(planet: Planet, request: Request, sent: Parameters) -> App:
    """Return the app that the request is from. A public one only names itself."""
    client_id, secret = sent["client_id"], sent["client_secret"]
    scheme, credentials = request.authorization
    if scheme == "basic":
        if secret:
            raise OAuthError("invalid_request", "Send the secret as Basic or in the form, not both.")
        try:
            named, secret = map(unquote_plus, base64.b64decode(credentials, validate=True).decode().split(":", 1))
        except ValueError:
            raise _invalid_client("The Basic credentials cannot be read.") from None
        if client_id not in ("", named):
            raise _invalid_client("client_id is not the client in the Basic credentials.")
        client_id = named
    app = planet.database.query(queries.app_by_id, client_id)
    if app is None or not hmac.compare_digest(token_hash(secret) if secret else "", app.secret_hash or ""):
        raise _invalid_client("The client is unknown, or its secret is wrong.")
    return app


def token(planet: Planet, request: Request) -> Response:
    sent = Parameters.of(request)
    app = _client(planet, request, sent)
    if sent.required("grant_type") not in ("authorization_code", "refresh_token"):
        raise OAuthError("unsupported_grant_type", "grant_type must be authorization_code or refresh_token.")
    refresh_token = sent.required("refresh_token") if sent["grant_type"] == "refresh_token" else ""
    with planet.database.read() as tx:  # first without the write lock, so that a flood does not hold up members
        _presented(tx, app, sent, refresh_token, request.now)
        keys = queries.keys(tx)
    signer = Signer(keys)
    with planet.change(request.now, request.address) as change:
        grant, is_reused = _presented(change.tx, app, sent, refresh_token, change.now)
        if not is_reused:
            return as_json(200, _issue(planet, change, signer, app, grant, _scope(grant, sent), refresh_token))
        # One of the two who had it is a thief, and there is no telling which.
        grants.end_tokens(change, grant)
        change.log("app-token-reused", grant.member_id, app.name)
    raise OAuthError("invalid_grant", "It was used before, so the tokens that came from it have ended.")


def _presented(tx: Tx, app: App, sent: Parameters, refresh_token: str, now: float) -> tuple[Grant, bool]:
    """Return the grant of the code or refresh token, and whether that was used before. Or raise OAuthError."""
    grant = grants.by_refresh_token(tx, refresh_token) if refresh_token else grants.by_code(tx, sent.required("code"))
    if grant is None or grant.app_id != app.id:
        raise OAuthError("invalid_grant", "It is unknown, has ended, or is another client's.")
    member = access.member_of(tx, grant, now)
    if member is None or (grant.family_hash and not grant.refresh_hash):
        raise OAuthError("invalid_grant", "It has expired, or was revoked.")
    if refresh_token:
        return grant, not grants.is_newest(grant, refresh_token)
    if not grants.fits_challenge(grant, sent["code_verifier"]):
        raise OAuthError("invalid_grant", "code_verifier does not match the code_challenge.")
    if grant.family_hash:
        return grant, True
    if sent.required("redirect_uri") != grant.redirect_uri:
        raise OAuthError("invalid_grant", "redirect_uri is not the one in the authorization request.")
    return grant._replace(expires=member.expires), False


def _scope(grant: Grant, sent: Parameters) -> str:
    """Return the scope of the next access token. A refresh may narrow it, and as before an unknown one is ignored."""
    if sent["grant_type"] != "refresh_token" or not sent["scope"]:
        return grant.scope
    wanted = {*sent["scope"].split()} & claims.BY_SCOPE.keys()
    if not wanted or wanted - {*grant.scope.split()}:
        raise OAuthError("invalid_scope", "A refresh cannot add a scope.")
    return " ".join(scope for scope in grant.scope.split() if scope in wanted)


def _issue(
    planet: Planet, change: Change, signer: Signer, app: App, grant: Grant, scope: str, refresh_token: str
) -> dict[str, object]:
    tokens, now = grants.new_tokens(change, grant, scope, refresh_token), int(change.now)
    if member := members.by_id(change.tx, grant.member_id):
        usernames.provide(change, member)
    if not refresh_token:
        change.log("app-signed-in", grant.member_id, app.name)
        access.reschedule(change)
    id_token = {
        "iss": issuer(planet.settings),
        "aud": app.id,
        "iat": now,
        "exp": tokens.expires,
        "auth_time": grant.auth_time,
        "amr": [grant.amr],
        "sid": grant.sid,
        "at_hash": encode_base64url(hashlib.sha256(tokens.access.encode()).digest()[:16]),
        **({"nonce": grant.nonce} if grant.nonce and not refresh_token else {}),
        **claims.about(change.tx, grant, scope),
    }
    return {
        "access_token": tokens.access,
        "token_type": "Bearer",
        "expires_in": tokens.expires - now,
        "refresh_token": tokens.refresh,
        "scope": scope,
        "id_token": signer.sign(ID_TOKEN, id_token),
    }


def revoke(planet: Planet, request: Request) -> Response:
    """End an access token, or a refresh token with its whole family. An unknown token is no error."""
    sent = Parameters.of(request)
    app, text = _client(planet, request, sent), sent.required("token")
    with planet.database.read() as tx:
        found = grants.by_access_token(tx, text, request.now)
        grant = found[0] if found else grants.by_refresh_token(tx, text)
    if grant and grant.app_id != app.id:
        raise OAuthError("invalid_grant", "The token is another client's.")
    if grant and grant.refresh_hash:
        with planet.change(request.now, request.address) as change:
            if found:
                queries.delete_access_token(change.tx, found[1].id)
            elif current := queries.grant_by_id(change.tx, grant.id):
                grants.end_tokens(change, current)
    return as_json(200, {})


def introspect(planet: Planet, request: Request) -> Response:
    """Tell an app with a secret whether one of its own tokens works."""
    sent = Parameters.of(request)
    app, text = _client(planet, request, sent), sent.required("token")
    if app.is_public:
        raise _invalid_client("A public client cannot introspect tokens.")
    with planet.database.read() as tx:
        facts: dict[str, object] = {}
        if found := grants.by_access_token(tx, text, request.now):
            facts = {"token_type": "Bearer", "scope": found[1].scope, "iat": found[1].created, "exp": found[1].expires}
        grant = found[0] if found else grants.by_refresh_token(tx, text)
        if grant and not found and grants.is_newest(grant, text):
            facts = {"scope": grant.scope, "exp": grant.expires}
        if not (facts and grant and grant.app_id == app.id and access.member_of(tx, grant, request.now)):
            return as_json(200, {"active": False})
    whose = {"iss": issuer(planet.settings), "client_id": app.id, "sub": grant.member_id}
    return as_json(200, {"active": True, **whose, **facts})


ROUTES = {f"oidc/{view.__name__}": api_route(POST, view) for view in (token, revoke, introspect)}
