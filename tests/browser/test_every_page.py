"""A tour of every page and dialog, at phone and desktop width, light and dark.

With SCREENSHOTS set to a folder, it also saves a picture of each.
"""

from pathlib import Path

import pytest

from favidid_edge.cli import main
from tests.rig.browser import SCREENS, SCREENSHOTS, look
from tests.rig.oidc import App
from tests.rig.planet import invoke
from tests.rig.signer import Key

NASTY = "<script>alert(1)</script>"
NATURAL_WIDTH = """(each) => {
    each.style.width = "max-content";
    const width = each.offsetWidth;
    each.style.width = "";
    return width;
}"""


@pytest.fixture
def tourist(person):
    def start(**options):
        one = person(**options)
        one.page.on("dialog", lambda dialog: one.complaints.append("a script ran"))
        one.look = lambda name, text: look(one, name, text)
        return one

    return start


def test_members_pages(tourist, site):
    ada, link = tourist(), site.link("--group", "board")
    ada.open("/")
    ada.look("no-key", "This site is for invited members")
    ada.recover("FDD1-1234")
    ada.look("recovery-typo", "has a typo")
    ada.press("Use a passkey")
    ada.look("passkey", "asks for your passkey")
    ada.open(link)
    ada.look("invite", "You are invited")
    ada.press("Cancel")
    ada.look("refused", "You cancelled")
    ada.press("Start again")
    ada.fill("Your name", "Ada Lovelace")
    ada.press("Join")
    ada.look("welcome", "Add a second way to sign in")
    ada.open("account")
    ada.look("account", "You have no passkey and no recovery key")
    ada.press("Make a recovery key")
    ada.look("recovery-key", "It will not be shown again")
    ada.press("I have saved it")
    ada.sees("Your recovery key is ready")
    site.age_sessions()
    ada.press("Add a device")
    ada.look("confirm", "Confirm that it is you")
    ada.press("Sign in as Ada Lovelace")
    ada.look("add-device", "Scan this code")
    phone = tourist(user_agent="Mozilla/5.0 (Android 15; Mobile; rv:140.0) Gecko/140.0 Firefox/140.0")
    phone.open(ada.shown_link())
    phone.look("new-device", "Welcome, Ada Lovelace")
    phone.press("Sign in as Ada Lovelace")
    ada.sees("A device was added: Firefox (Android)")
    ada.page.get_by_text("Rename and details").first.scroll_into_view_if_needed()
    ada.page.get_by_text("Where you are signed in").click()
    ada.look("account-full", "End all other sessions")
    ada.press("Leave and delete my data")
    ada.look("sure", "This cannot be undone")
    ada.press("Cancel")
    ada.open("login")
    ada.look("signed-in", "You are signed in")
    ada.expected = ["status of 403", "status of 404", "status of 503"]
    ada.open("admin")
    ada.look("not-in-group", "not in the group")
    ada.open("account/nothing")
    ada.look("missing", "Page not found")
    ada.sign_out()
    ada.look("returning", "Sign in as")
    ada.open(link)
    ada.look("used-link", "already been used")
    site.configure(enrolment="approval")
    ada.open("login?next=//example.com")
    ada.press("Join as someone new")
    ada.look("ask-to-join", "tries to send you to another site")
    ada.fill("Your name", NASTY)
    ada.press("Ask to join")
    ada.look("pending", "An owner has to approve")
    (site.home / "planet.db").rename("away")
    phone.expected = ["status of 503"]
    phone.open("/")
    phone.look("down", "Sign-in is unavailable")


def test_owners_pages(tourist, site, tmp_path):
    olga = tourist().join(site.owner_invite["url"], "Olga")
    rows = [f"{name},{Key().did},{groups},{status}" for name, groups, status in (
        ("Ada Lovelace", '"board, choir"', "active"), ("Bo", "", "pending"), (NASTY, "", "blocked"),
        ("W" * 200, "g" * 64, "active"),
    )]  # fmt: skip
    (tmp_path / "list.csv").write_text("\n".join(["Our club", "name,did,groups,status", *rows, "=1+1,,,", "Zoë,,,"]))
    olga.open("admin/site")
    olga.look("settings", "Who may join")
    olga.press("Import members")
    olga.page.get_by_label("CSV file").set_input_files(tmp_path / "list.csv")
    olga.press("Preview")
    olga.press("Import")
    olga.look("imported", "Added: 6.")
    olga.press("Done")
    olga.look("members", "Not joined yet")
    olga.press("Bo")
    olga.look("pending-member", "Check who this is")
    olga.press("Members")
    olga.press("Ada Lovelace")
    olga.expected = ["status of 400"]
    olga.fill("Groups", "former owner")
    olga.press("Save")
    olga.look("member", "is not a group name")
    olga.press("New link")
    olga.look("new-link", "New link for Ada Lovelace")
    olga.press("Invites")
    olga.look("invites", "Active links")
    olga.press("Sessions")
    olga.look("sessions", "This session")
    olga.press("Log")
    olga.look("log", "Link made")
    invoke(main, "login", site.link("--member", "Olga"), "--yes")
    (other := tourist()).open(invoke(main, "open", site.url + "/Favicond_/favidid/account", "--print").stdout.strip())
    other.look("handoff", "if you have just run favidid open")
    other.press("Sign in as Olga")
    other.press("Add a device")
    other.look("confirm-no-key", "Your command-line key works")


@pytest.mark.parametrize("locale", ["nl-NL", "de-DE", "fr-FR", "es-ES"])
def test_translation_fits_a_phone(person, site, locale):
    olga = person(viewport=SCREENS["phone"], locale=locale)

    def fits(name):
        olga.page.wait_for_load_state()
        if SCREENSHOTS:
            olga.page.screenshot(path=Path(SCREENSHOTS) / "languages" / f"{locale}-{name}.png", full_page=True)
        assert olga.page.locator("html").get_attribute("lang") == locale[:2]
        spills = "all => all.filter((each) => each.scrollWidth > each.clientWidth).map((each) => each.outerHTML)"
        assert olga.page.locator("html, .card, button, .button").evaluate_all(spills) == [], name
        for menu in olga.page.locator("select:visible").all():
            assert menu.bounding_box()["width"] + 1 >= menu.evaluate(NATURAL_WIDTH), name

    olga.open(site.owner_invite["url"])
    olga.page.locator("#newcomer").fill("Olga")
    fits("invite")
    olga.page.keyboard.press("Enter")
    olga.page.wait_for_url("**/welcome?*")
    fits("welcome")
    for page in (
        "account",
        "admin",
        f"admin/member?member={olga.me()['id']}",
        "admin/members",
        "admin/groups",
        "admin/import",
        "admin/invites",
        "admin/site",
        "admin/apps",
        f"admin/apps/app?app={App(site).id}",
        "admin/doctor",
    ):
        olga.open(page)
        fits(page.partition("?")[0].replace("/", "-"))
