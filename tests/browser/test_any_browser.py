"""On a site with no mail: browsers that lack something, links that were mangled, and a host that is busy."""

import pytest
from playwright.sync_api import expect

from tests.rig.browser import MAIL_APP, NO_ED25519, NO_STORAGE, look
from tests.rig.pages import BASE

IOS_APP = "Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) AppleWebKit/605.1.15 Mobile/15E148"
# What a passkey provider returns that gives its bytes on only one of the two occasions.
PRF_ONLY_ON = """{
    const real = PublicKeyCredential.prototype.getClientExtensionResults;
    PublicKeyCredential.prototype.getClientExtensionResults = function () {
        const isCreation = "attestationObject" in this.response;
        return isCreation === %s ? real.call(this) : {};
    };
}"""


@pytest.mark.parametrize("lacks", [NO_ED25519, NO_STORAGE], ids=["Ed25519", "storage"])
def test_browser_that_can_keep_no_key_is_warned_and_gets_a_session(person, site, lacks):
    (ada := person()).context.add_init_script(f"if (location.host) {{ {lacks} }}")
    ada.open(site.link("--name", "Ada"))
    look(ada, "no-memory", "This browser cannot remember you")
    ada.press("Join as Ada")
    ada.sees("Without a second way, you will need a new link")
    expect(ada.control("Make a recovery key")).to_be_visible(visible=lacks == NO_STORAGE)
    ada.press("Continue")
    ada.is_in()
    assert site.members()["Ada"]["keys"] == []


def test_old_browser_with_no_link_is_told_what_it_needs(person):
    (ada := person()).context.add_init_script(f"if (location.host) {{ {NO_ED25519} }}")
    ada.open("/")
    ada.sees("too old to sign in this way. Use a link")


@pytest.mark.parametrize("agent", [MAIL_APP, IOS_APP, None])
def test_apps_own_browser_is_warned_before_the_invite_is_spent(person, site, agent):
    site.run("members", "add", "--name", "Olga", "--group", "owner", "--email", "olga@example.org")
    (ada := person(user_agent=agent)).open(link := site.link("--name", "Ada"))
    ada.sees("an app's own browser" if agent else "use it in the browser that you normally use")
    expect(ada.page.locator("#contact a")).to_have_attribute("href", "mailto:olga@example.org")
    if agent == MAIL_APP:
        look(ada, "in-app", "Need help? Contact olga@example.org")
        assert ada.shown_link() == link
    ada.open("login")
    ada.sees("for invited members")
    assert "olga@" not in ada.page.content()


def test_contact_and_landing_come_from_the_settings(chromium, serve, visit):
    site = serve(https=False, contact="Ask <Olga> at the club", landing="/?welcome=1")
    (ada := visit(site)).open(site.link("--name", "Ada"))
    ada.sees("Contact Ask <Olga> at the club")
    ada.press("Join as Ada")
    ada.press("Continue")
    ada.is_in("/?welcome=1")


def test_mangled_links_open(person, site):
    start, _, token = site.link("--name", "Ada").partition("#invite=")
    ada = person()
    for rest in (
        *(f"{mark}{token}" for mark in ("%23invite=", "%23invite%3D", "#invite%3D", "/#invite=", "?utm_id=1#invite=")),
        *(f"#invite={token}{end}" for end in ("?utm_source=mail", "!", "/", "*", "&a=b", "%20now", "%3E", "…", "_")),
        f"#invite={token[:20]}%0A{token[20:]}",
    ):
        ada.open(start + rest)
        ada.sees("Welcome, Ada")
    ada.press("Join as Ada")
    ada.sees("Add a second way")


@pytest.mark.parametrize(("on_creation", "told"), [("true", "does not support"), ("false", "Your passkey is ready")])
def test_passkey_is_ready_only_after_a_real_use(ada, site, on_creation, told):
    ada.plug_in_authenticator()
    ada.context.add_init_script(f"if (location.host) {PRF_ONLY_ON % on_creation}")
    ada.open("account")
    ada.press("Add a passkey")
    ada.sees(told)
    assert len(site.members()["Ada"]["keys"]) == (1 if on_creation == "true" else 2)


def test_member_whose_browser_lost_its_key_but_not_its_cookie_is_told(ada):
    ada.open("account")
    ada.sees("In this browser")
    expect(ada.page.locator("#not-remembered")).to_be_hidden()
    ada.page.evaluate("new Promise((done) => (indexedDB.deleteDatabase('favidid').onsuccess = () => done()))")
    ada.open("account")
    ada.press("Remember me here")
    ada.sees("This browser now remembers you")
    ada.sign_out()
    ada.press("Sign in as Ada")
    ada.is_in()


@pytest.mark.parametrize("step", ["link", "auth"])
def test_busy_host_keeps_the_invite_and_one_press_goes_on(person, site, step):
    (ada := person()).expected = ["status of 508"]
    ada.page.route(f"**{BASE}{step}", lambda route: route.fulfill(status=508, body="Resource Limit"), times=1)
    ada.open(site.link("--name", "Ada"))
    for button in ("Try again", "Join as Ada") if step == "link" else ("Join as Ada", "Try again"):
        ada.press(button)
    ada.sees("Add a second way")


@pytest.mark.parametrize("status", [503, 508])
def test_page_that_the_host_refuses_says_so_and_one_press_keeps_the_link(chromium, host, visit, status):
    is_busy = "-f 'ACCOUNT/busy' && %{REQUEST_FILENAME} =~ m#public_html/Favicond_/favidid$#"
    rule = f'<If "{is_busy}">\nRedirect {status}\n</If>'
    site = host(more=rule).set_up()
    flag = site.put("../busy", "")
    (olga := visit(site, ignore_https_errors=True)).expected = [f"status of {status}"]
    assert olga.open(f"login#invite={site.owner_token}").status == status
    look(olga, "busy-page", "The site is busy")
    flag.unlink()
    olga.press("Try again")
    olga.sees("You are invited")
