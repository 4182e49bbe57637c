import sys

import pytest
from playwright.sync_api import expect

from tests.rig.browser import put_page
from tests.rig.oidc import App
from tests.rig.pages import ADMIN, BASE, CHANGES, METHODS, NEED_MAIL
from tests.rig.planet import Home
from tests.rig.servers import ROOT, free_port, running


def test_owner_approves_revokes_and_blocks_and_the_next_request_obeys(chromium, serve, visit):
    site = serve(https=False, workers=3)
    olga, bo = visit(site).join(site.owner_invite["url"], "Olga"), visit(site)

    def next_requests():
        return {bo.status() for _ in range(10)}

    olga.open("admin/site")
    olga.page.get_by_label("After approval").check()
    olga.page.get_by_role("button", name="Save : Who may join").click()
    olga.sees("Saved.")
    bo.open("/")
    bo.fill("Your name", "Bo")
    bo.press("Ask to join")
    bo.sees("has to approve")
    assert next_requests() == {401}

    olga.press("Members")
    olga.press("Waiting 1")
    olga.press("Approve")
    olga.sees("They can sign in now")
    bo.press("Sign in as Bo")
    bo.press("Continue")
    assert next_requests() == {200}

    olga.press("Sessions")
    olga.press("End", olga.row("Bo"))
    olga.sees("Those sessions have ended")
    assert next_requests() == {401}
    bo.open("/")
    bo.press("Sign in as Bo")
    bo.is_in()

    olga.press("Members")
    olga.press("Bo")
    olga.press("Block")
    olga.sees("Blocked. Their sessions have ended")
    assert next_requests() == {401}
    bo.open("/")
    bo.press("Sign in as Bo")
    bo.sees("This account is blocked")

    olga.press("Unblock")
    olga.sees("The member was unblocked")
    bo.press("Sign in as Bo")
    bo.is_in()
    olga.press("Remove")
    olga.press("Yes")
    olga.sees("The member was removed")
    assert next_requests() == {401}


def test_route_table_refuses_a_browser_that_is_no_owner_or_sends_no_token(ada, owner, site):
    admin, changes = ([page for page in pages if page not in NEED_MAIL] for pages in (ADMIN, CHANGES))

    def statuses(person, pages, csrf):
        person.open("account")
        person.expected = ["status of 403"]
        script = """([routes, form]) => Promise.all(routes.map(async ([path, method]) =>
            (await fetch(path, { method, body: method === "POST" ? new URLSearchParams(form) : null })).status))"""
        form = {"member": person.me()["id"], "groups": "owner", "name": "Changed", "enrolment": "open"}
        if csrf:
            form["csrf"] = person.page.locator("[name=csrf]").first.input_value()
        return person.page.evaluate(script, [[[BASE + page, METHODS[page]] for page in pages], form])

    App(site)  # without one, a member's form for apps is 404
    before = site.stored()
    assert statuses(ada, admin, csrf=True) == [403] * len(admin)
    assert statuses(owner, changes, csrf=False) == [403] * len(changes)
    assert site.stored() == before
    assert statuses(owner, ["admin", "admin/member/rename"], csrf=True) == [200, 200]


def test_pages_work_in_a_flask_app(visit, stack, tmp_path, monkeypatch):
    port = free_port()
    site = Home(tmp_path / "planet").init(f"localhost:{port}")
    site.url = f"http://localhost:{port}"
    monkeypatch.setenv("FAVIDID_HOME", str(site.home))
    stack.enter_context(
        running([sys.executable, "-m", "flask", "--app", ROOT / "examples/flask_app", "run", "-p", port], port)
    )
    olga = visit(site)
    olga.expected = ["/favicon.ico"]  # the example has no icon
    olga.open(site.owner_invite["url"])
    olga.fill("Your name", "Olga")
    olga.press("Join")
    olga.press("Admin")
    olga.press("Olga")
    olga.fill("Groups", "owner, board")
    olga.press("Save")
    olga.sees("Saved.")
    olga.sign_out()
    olga.open("/board")
    olga.press("Sign in as Olga")
    olga.sees("The minutes of the board")


def test_invite_is_made_copied_and_revoked(person, site):
    olga, cy = person(permissions=["clipboard-read", "clipboard-write"]), person()
    olga.join(site.owner_invite["url"], "Olga").open("admin/invites")
    olga.press("Make an invite")
    olga.press("Copy")
    olga.sees("Copied")
    cy.open(link := olga.page.evaluate("navigator.clipboard.readText()"))
    cy.sees("You are invited")
    olga.press("Done")
    olga.press("Revoke")
    olga.sees("There are no active links")
    cy.open(link)
    cy.sees("was withdrawn")


def test_backup_and_export_download(owner, tmp_path):
    owner.open("admin/site")
    for button, file in (("Download a backup", "backup"), ("Export members", "list.csv")):
        with owner.page.expect_download() as download:
            owner.press(button)
        download.value.save_as(tmp_path / file)
    (copy := Home(tmp_path / "copy")).run("restore", "backup")
    assert copy.run("members", "import", "list.csv") == "0 added, 0 changed, 1 unchanged.\n"


@pytest.mark.parametrize("name", ['"><script>alert(1)</script><img src=x>', "{{ 7 * 7 }} %(name)s {name} $& &amp;"])
def test_name_stays_text_on_every_page(person, site, name):
    eve = person().join(site.owner_invite["url"], name)
    member = f"?member={eve.me()['id']}"
    eve.open("account")
    expect(eve.page.get_by_role("textbox", name="Your name")).to_have_value(name)
    eve.page.get_by_text("Rename and details").click()
    eve.fill("Name", name)
    eve.press("Rename")
    eve.sees("Saved.")
    link = site.link("--member", name)
    for page in ("account", "account/welcome", "login", "admin", "admin/invites", "admin/sessions", "admin/log", link):
        eve.open(page)
        eve.sees(name)
    eve.open("admin/member" + member)
    eve.press("Remove")
    eve.sees(f"Remove {name}, with all their keys?")
    eve.sign_out()
    for folded in ("Other ways to sign in", "Details"):
        eve.page.get_by_text(folded).click()
    eve.press("Forget me in this browser")
    eve.sees(f"Make this browser forget {name}?")


def test_member_renames_ends_sessions_and_removes_this_browsers_key(ada, person):
    ada.open("account")
    text, phone = ada.make_recovery_key(), person(user_agent="Mozilla/5.0 (iPhone) Version/18.0 Safari/604.1")
    for button in ("End", "End all other sessions"):
        phone.open("/")
        phone.recover(text)
        phone.is_in()
        ada.open("account")
        ada.page.get_by_text("Where you are signed in").click()
        ada.press(button)
        ada.sees("Those sessions have ended")
        assert (phone.status(), ada.status()) == (401, 200)
    assert len(phone.stored()) == 1
    ada.fill("Your name", "Ada L")
    ada.press("Save")
    ada.sees("Saved.")
    ada.sees("In this browser")
    assert [record["name"] for record in ada.stored()] == ["Ada L"]
    ada.press("Remove", ada.row("In this browser").filter(has_text="Chrome"))
    ada.press("Yes")
    ada.sees("It was removed")
    ada.sees("does not recognise this browser")
    assert (ada.stored(), ada.status()) == ([], 401)


def test_leaving_deletes_only_that_persons_key_from_the_browser(ada, site):
    ada.join(site.link(), "Bo").open("account")
    site.age_sessions()
    ada.press("Leave and delete my data")
    ada.press("Yes")
    ada.press("Sign in as Bo")
    ada.sees("You have left")
    ada.sees("Sign in as")
    assert (list(site.members()), [record["name"] for record in ada.stored()]) == (["Ada"], ["Ada"])


def test_last_owner_is_told_why_they_cannot_leave_and_keeps_their_key(owner):
    owner.open("account")
    owner.expected = ["status of 400"]
    owner.press("Leave and delete my data")
    owner.press("Yes")
    owner.sees("First make someone else an owner")
    owner.sees("In this browser")
    owner.open("login?again=1&done=left")
    owner.sees("Sign in as")
    assert len(owner.stored()) == 1


def test_pages_cannot_be_framed(ada, site):
    put_page(site, "frame.html", '<iframe src="/Favicond_/favidid/account"></iframe>')
    ada.expected = ["frame-ancestors"]
    ada.open("/frame.html")
    assert "Your keys" not in ada.page.frames[1].content()
    assert ada.complaints


@pytest.mark.parametrize(("accent", "scheme"), [("#ffe600", "light"), ("#000033", "dark")])
def test_any_accent_stays_readable(chromium, serve, visit, accent, scheme):
    site = serve(https=False, accent=accent)
    olga = visit(site, color_scheme=scheme).join(site.owner_invite["url"])
    olga.open("account")
    assert olga.axe() == []
    assert olga.control("Add a device").evaluate("each => getComputedStyle(each).backgroundColor") not in (
        "rgb(43, 106, 91)",
        "rgb(124, 199, 178)",
    )
