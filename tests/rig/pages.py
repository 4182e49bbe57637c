"""The pages without a browser: a member who sends forms to a Planet in this process."""

import hashlib
import html
import re

from favidid_planet.features.dfos import account as dfos_account
from favidid_planet.features.mail import account as mail_account
from favidid_planet.features.mail import admin as mail_admin
from favidid_planet.features.oidc import account as oidc_account
from favidid_planet.features.oidc import admin as oidc_admin
from favidid_planet.features.wallet import account as wallet_account
from favidid_planet.features.wordpress import admin as wordpress_admin
from favidid_planet.web.pages.table import ROUTES as PAGE_ROUTES
from favidid_planet.web.routes import _ROUTES as PROTOCOL_ROUTES

BASE = "/Favicond_/favidid/"
HTML = {"Accept": "text/html"}

_FEATURE_FORMS = {BASE + "account/add-dfos": dfos_account.ROUTE, BASE + "account/add-wallet": wallet_account.ROUTE}
_FEATURE_FORMS |= {BASE + page: route for page, route in {**mail_account.ROUTES, **mail_admin.ROUTES}.items()}
_FEATURE_FORMS |= {BASE + page: route for page, route in {**oidc_account.ROUTES, **oidc_admin.ROUTES}.items()}
_FEATURE_FORMS |= {BASE + page: route for page, route in wordpress_admin.ROUTES.items()}
ROUTES = {
    path.removeprefix(BASE): route for path, route in {**PROTOCOL_ROUTES, **PAGE_ROUTES, **_FEATURE_FORMS}.items()
}
METHODS = {page: route.methods[0] for page, route in ROUTES.items()}
ADMIN = [page for page in METHODS if page.startswith("admin")]
NEED_MAIL = {*mail_account.ROUTES, *mail_admin.ROUTES, "admin/member/send-link"}
# These use no cookie: they need a proof or a link's token, in a header that no other site can set.
COOKIELESS = {"auth", "handoff/accept", "link/accept"}
CHANGES = [page for page, method in METHODS.items() if method == "POST" and page not in COOKIELESS]


def text_of(response):
    """What a page says, without the sentences that it only holds for its scripts."""
    markup = re.sub(r"(?s)<(template|dialog|noscript)\b.*?</\1>", "", response.text)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def hidden_fields(response):
    return {
        name: html.unescape(value)
        for name, value in re.findall(r'type="hidden" name="(\w+)" value="(.*?)"', response.text)
    }


def token_in(response):
    return re.search(r"#invite=(\w+)", response.text)[1]


class Tab:
    def __init__(self, planet, key, code=None):
        self.planet, self.key = planet, key
        self.code = code or planet.sign_in(key)
        self.csrf = planet.get(BASE + "me", self.code).headers["F-CSRF"]

    def get(self, page, **headers):
        return self.planet.get(BASE + page, self.code, {**HTML, **headers})

    def post(self, page, /, headers=(), **fields):
        """A field set to None is left out."""
        fields = {name: value for name, value in {"csrf": self.csrf, **fields}.items() if value is not None}
        headers = {"Cookie": f"PlanetaryCode={self.code}; favidid-mail={'0' * 64}", **HTML, **dict(headers)}
        return self.planet.request("POST", BASE + page, headers, data=fields)

    def does(self, page, /, **fields):
        response = self.post(page, **fields)
        assert response.status_code in (200, 204, 303), text_of(response)
        return response

    def is_told(self, page, /, **fields):
        """Send a form that must be turned down, and return the page's text."""
        before = self.planet.stored()
        response = self.post(page, **fields)
        assert response.status_code == 400
        assert self.planet.stored() == before
        return text_of(response)

    def add_key(self, key, **fields):
        return self.post("account/add-key", proof=key.proof(self.planet.nonce(key)), **fields)

    @property
    def is_in(self):
        return self.planet.get("/", self.code).status_code == 200

    @property
    def session(self):
        digest = hashlib.sha256(self.code.encode()).hexdigest()
        return self.planet.sql(f"SELECT id FROM sessions WHERE token_hash = '{digest}'")[0][0]
