"""Each endpoint of the OpenID Connect provider under CGI, against the lean floor."""

from tests.rig.oidc import CALLBACK, OIDC, App, with_query
from tests.rig.pages import HTML

from .hosting import Call, hosted, time_under_cgi


def cases(site, key):
    app, session = App(site), site.sign_in(key)
    kept, client = app.sign_in(session), {"client_id": app.id, "client_secret": app.secret}

    def opened(endpoint, status, session, **fields):
        cookie = {"Cookie": f"PlanetaryCode={session}"} if session else {}
        return Call("GET", with_query(OIDC + endpoint, **fields), status, {**HTML, **cookie})

    def posted(endpoint, **fields):
        return Call("POST", OIDC + endpoint, 200, {}, {**client, **fields})

    def refresh_token():
        return app.sign_in(session)["refresh_token"]

    def logout():
        leaving = site.sign_in(key)
        return opened(
            "logout", 302, leaving, id_token_hint=app.sign_in(leaving)["id_token"], post_logout_redirect_uri=CALLBACK
        )

    def userinfo():
        kept.update(app.sign_in(session))  # the oldest of a member's many grants end
        return Call("GET", OIDC + "userinfo", 200, {"Authorization": f"Bearer {kept['access_token']}"})

    return {
        "discovery": lambda: Call("GET", OIDC + ".well-known/openid-configuration", 200, {}),
        "JWKS": lambda: Call("GET", OIDC + "jwks", 200, {}),
        "authorize, signed out": lambda: opened("authorize", 302, None, **app.parameters()),
        "authorize": lambda: opened("authorize", 302, session, **app.parameters()),
        "authorize, form_post": lambda: opened("authorize", 200, session, **app.parameters(response_mode="form_post")),
        "token, for a code": lambda: posted(
            "token", grant_type="authorization_code", code=app.code(session), redirect_uri=CALLBACK
        ),
        "token, a refresh": lambda: posted("token", grant_type="refresh_token", refresh_token=refresh_token()),
        "userinfo": userinfo,
        "introspection": lambda: posted("introspect", token=kept["access_token"]),
        "revocation": lambda: posted("revoke", token=refresh_token()),
        "logout": logout,
        "logout, the page that asks first": lambda: opened("logout", 200, session),
    }


def run(folder):
    with hosted(folder) as (site, key):
        time_under_cgi(site, cases(site, key), 2)
