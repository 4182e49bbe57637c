"""Members sign in to real apps through Chromium, at the zip under Apache with CGI and TLS. Each starts signed out."""

import re
from types import SimpleNamespace

import pytest

from tests.rig import apache
from tests.rig.browser import look
from tests.rig.mail import add, until
from tests.rig.oidc import CALLBACK, OIDC, App, with_query
from tests.rig.relying_parties import gitea, mod_auth_openidc
from tests.rig.servers import free_port

ANN = "ann@example.org"


def newcomer(visit, site, **options):
    person = visit(site, ignore_https_errors=True, **options)
    person.expected = ["status of 400", "status of 403", "favicon.ico"]
    return person


def sign_in_by_mail(person, smtp):
    person.page.locator("input[type=email]").fill(ANN)
    person.page.keyboard.press("Enter")
    person.sees("Check your inbox")
    person.page.locator("[autocomplete=one-time-code]").fill(smtp.next(ANN).code)
    person.page.keyboard.press("Enter")


def test_owner_adds_mod_auth_openidc_and_a_member_signs_in_and_out_until_she_is_blocked(host, smtp, visit, stack):
    if not apache.CRS.exists():
        pytest.skip("ModSecurity's core rule set is not installed")
    # The firewall's rule 931100 refuses any address with an IP number in it, which a real app does not have.
    more = apache.modsecurity() + "SecRuleRemoveById 931100\nPassEnv SSL_CERT_FILE"
    site, port = host(more=more).set_up(), free_port()
    site.set(f"mail = {smtp.url}")
    add(site, "Ann")
    wiki, olga, ann = f"https://127.0.0.1:{port}", newcomer(visit, site), newcomer(visit, site)
    olga.open(f"login?next={OIDC.replace('oidc/', 'admin')}#invite={site.owner_token}")
    olga.fill("Your name", "Olga")
    olga.press("Join")
    olga.press("Continue")
    olga.press("Apps")
    olga.fill("Name", "Wiki")
    olga.fill("Redirect address", f"{wiki}/wiki/callback")
    olga.page.get_by_text("More settings").click()
    olga.fill("Address that members open", f"{wiki}/wiki/")
    olga.fill("Address after signing out", f"{wiki}/")
    olga.fill("Back-channel logout address", f"{wiki}/wiki/callback?logout=backchannel")
    olga.press("Add")
    shown = {"id": "Client ID", "secret": "Client secret", "issuer": "Issuer"}
    values = {name: olga.page.get_by_label(label, exact=True).input_value() for name, label in shown.items()}
    stack.enter_context(mod_auth_openidc(site, SimpleNamespace(**values, redirect_uri=f"{wiki}/wiki/callback"), port))

    ann.open(f"{wiki}/wiki/?page=2&sort=name")
    sign_in_by_mail(ann, smtp)
    ann.sees("The wiki knows ann-")
    assert ann.page.url == f"{wiki}/wiki/?page=2&sort=name"
    ann.expected.append("status of 401")
    assert ann.open(f"{wiki}/wiki/board/").status == 401

    ann.open(f"{wiki}/wiki/callback?logout={wiki}/")
    ann.sees("Goodbye")
    ann.open(f"{wiki}/wiki/")
    ann.press("Sign in as Ann")
    ann.sees("The wiki knows ann-")
    ann.open("account")
    ann.press("Wiki")
    ann.sees("The wiki knows ann-")

    olga.press("Members")
    olga.press("Ann")
    olga.press("Block")
    olga.sees("Blocked.")
    until(lambda: not site.sql("SELECT id FROM oidc_logouts"), "the back-channel logout")
    ann.open(f"{wiki}/wiki/")
    ann.sees("Sign in as Ann")


def test_form_post_and_a_sign_in_with_no_javascript_reach_the_app(host, smtp, visit, stack):
    """Chromium holds the redirects after a form to that page's form-action, which is only this site."""
    site = host().set_up()
    site.set(f"mail = {smtp.url}")
    add(site, "Ann")
    for mode, has_scripts in (("form_post", True), ("query", False)):
        port, ann = free_port(), newcomer(visit, site, java_script_enabled=has_scripts)
        app = App(site, mode, redirect_uri=f"https://127.0.0.1:{port}/wiki/callback")
        stack.enter_context(mod_auth_openidc(site, app, port, f"OIDCResponseMode {mode}\nOIDCPKCEMethod S256"))
        ann.open(f"https://127.0.0.1:{port}/wiki/")
        sign_in_by_mail(ann, smtp)
        ann.sees("The wiki knows ann-")
    ann.open(with_query(OIDC + "logout", client_id=app.id, post_logout_redirect_uri=app.redirect_uri))
    ann.expected.append("status of 500")  # the module has no page for its bare address
    ann.press("Sign out")
    ann.page.wait_for_url(app.redirect_uri)


def test_member_signs_in_to_gitea_which_makes_her_account(host, visit, stack):
    site, port = host().set_up(), free_port()
    app = App(site, "Gitea", redirect_uri=f"http://127.0.0.1:{port}/user/oauth2/club/callback")
    run = stack.enter_context(gitea(site, app, port))
    add(site, "Ann", "--group", "owner")
    site.run("members", "set", "Ann", "--username", "ann.example")
    ann = newcomer(visit, site)
    ann.open(site.link("--member", "Ann"))
    ann.press("Join as Ann")
    ann.press("Continue")
    ann.sign_out()
    ann.open(f"http://127.0.0.1:{port}/user/login")
    ann.page.get_by_text("Sign in with club").click()
    ann.press("Sign in as Ann")
    ann.page.wait_for_url(f"http://127.0.0.1:{port}/")
    ann.sees("ann.example")
    assert re.search(rf"ann\.example +{ANN} +true +true", run("admin", "user", "list"))  # active, and an admin


def test_pages_of_apps(owner, ada, site):
    owner.expected = ada.expected = ["status of 400", "status of 403"]
    site.run("members", "groups", "Olga", "--add", "board")
    owner.open("admin/apps")
    look(owner, "apps-none", "must support OpenID Connect")
    owner.fill("Name", "Club wiki")
    owner.fill("Redirect address", "http://wiki.example.org/callback")
    owner.page.get_by_label("board").check()
    owner.page.get_by_text("More settings").click()
    owner.fill("Address that members open", "https://wiki.example.org/")
    owner.press("Add")
    look(owner, "apps-mistake", "must start with https://")
    owner.fill("Redirect address", CALLBACK)
    owner.press("Add")
    owner.page.get_by_text("If the app asks for more").click()
    look(owner, "apps-secret", "Copy the secret now")
    owner.page.reload()
    look(owner, "apps-one", "Make a new secret")
    assert owner.page.get_by_label("Client secret").count() == 0
    (wiki,) = site.json("apps", "list")
    assert wiki["groups"] == ["board"]

    forum = App(site, "Forum", redirect_uri=site.url + "/")
    owner.press("Apps")
    owner.press("Replace the key")
    look(owner, "apps", "now signs with a new key")
    asked = forum.parameters()
    ada.open(with_query(OIDC + "authorize", **asked))
    ada.sees("members only")
    ada.open("account")
    look(ada, "account-apps", "End access")
    ada.press("End access")
    ada.sees("access has ended")
    ada.open(with_query(OIDC + "authorize", **{**asked, "client_id": wiki["client_id"], "redirect_uri": CALLBACK}))
    look(ada, "apps-not-in-group", "not in a group that may use Club wiki")
    ada.open(with_query(OIDC + "authorize", **{**asked, "redirect_uri": CALLBACK}))
    ada.page.get_by_text("For the owner").click()
    look(ada, "apps-bad-address", CALLBACK)
    ada.open(with_query(OIDC + "authorize", **asked, prompt="login"))
    ada.press("Sign in as Ada")
    ada.sees("members only")
    assert "code=" in ada.page.url
    ada.open(with_query(OIDC + "logout", client_id=forum.id, post_logout_redirect_uri=CALLBACK))
    look(ada, "apps-sign-out", "will not be sent back")
    ada.press("Sign out")
    ada.sees("You are signed out")
