"""Each failure gets a sentence, and neither spends the invite nor loses the key."""

import pytest

from tests.rig.pages import BASE

AUTH = f"**{BASE}auth"


def fail_proof(person, *, arrives):
    """Cut the connection of the next proof, before or after it reaches the Planet."""
    person.expected.append("net::ERR_FAILED")

    def cut(route):
        if "authorization" not in route.request.headers:
            return route.continue_()
        if arrives:
            route.fetch()
            person.context.clear_cookies()
        route.abort()

    person.page.route(AUTH, cut)


def test_used_expired_and_cut_off_links(ada, person, site):
    used, expired, good = site.link(), site.link("--name", "Late"), site.link()
    ada.join(used, "Bo")
    site.sql("UPDATE invites SET expires = created WHERE name = 'Late'")
    cy = person()
    for link, told in (
        (used, "already been used"),
        (expired, "has expired"),
        (good[:-9], "is cut off"),
        (good[:-1] + ("2" if good[-1] != "2" else "3"), "is incomplete, or too old"),
        (good.partition("=")[0] + "=", "is cut off"),
        (good.partition("#")[0] + "#inv", "is cut off"),
        (good[:-9] + "…é", "is cut off"),
    ):
        cy.open(link)
        cy.sees(told)
    assert (cy.sent_to_auth(), cy.stored()) == ([], [])
    cy.join(good + ").", "Cy")


def test_link_pasted_into_the_open_sign_in_page(person, site):
    ada = person()
    ada.open("login")
    ada.sees("for invited members")
    ada.page.goto(site.link())
    ada.sees("You are invited")


def test_link_that_is_revoked_while_the_page_is_open(person, site):
    ada = person()
    ada.open(link := site.link())
    ada.fill("Your name", "Ada")
    site.run("invites", "revoke", link)
    ada.press("Join")
    ada.sees("just been used up or withdrawn")
    assert ada.stored() == []


@pytest.mark.parametrize("arrives", [False, True])
@pytest.mark.parametrize("reload", [False, True])
def test_network_failure_halfway(person, site, arrives, reload):
    ada = person()
    fail_proof(ada, arrives=arrives)
    ada.open(site.link())
    ada.fill("Your name", "Ada")
    ada.press("Join")
    ada.sees("nothing is lost. Check your connection")
    assert len(site.members()) == arrives
    ada.page.unroute(AUTH)
    if reload:
        ada.page.reload()
        ada.sees("seems to have worked") if arrives else ada.fill("Your name", "Ada")
    ada.press("Sign in as Ada" if reload and arrives else "Join")
    ada.press("Continue")
    ada.is_in()
    assert site.members()["Ada"]["keys"] == [record["did"] for record in ada.stored()]


def test_form_is_kept_when_the_network_is_down(ada):
    ada.open("account")
    ada.fill("Your name", "Ada L")
    ada.expected = ["net::ERR_INTERNET_DISCONNECTED"]
    ada.context.set_offline(True)
    ada.press("Save")
    ada.sees("Check your connection")
    ada.context.set_offline(False)
    ada.press("Save")
    ada.sees("Saved.")
    assert ada.me()["name"] == "Ada L"


def test_recovery_key_is_shown_only_once_it_works(ada, site):
    ada.open("account")
    ada.expected = ["net::ERR_FAILED"]
    ada.page.route("**/add-key", lambda route: (route.fetch(), route.abort()), times=1)
    ada.press("Make a recovery key")
    ada.sees("Check your connection")
    assert ada.page.locator("#sheet-key").text_content() == ""
    ada.make_recovery_key()
    assert len(site.members()["Ada"]["keys"]) == 2


def test_recovery_key_that_was_not_saved_works_but_does_not_count(ada, person):
    ada.open("account")
    ada.press("Make a recovery key")
    ada.sees("It will not be shown again")
    text = ada.page.locator("#sheet-key").inner_text()
    ada.page.keyboard.press("Escape")
    for told in ("You did not confirm that you saved", "May not be saved", "no passkey and no recovery key"):
        ada.sees(told)
    (other := person()).open("/")
    other.recover(text)
    other.is_in()


def test_retry_after_a_lost_answer_uses_a_link_for_several_only_once(person, site):
    ada = person()
    fail_proof(ada, arrives=True)
    ada.open(site.link("--uses", "2"))
    ada.fill("Your name", "Ada")
    ada.press("Join")
    ada.sees("Check your connection")
    ada.page.unroute(AUTH)
    ada.page.reload()
    ada.press("Join")
    ada.sees("Welcome, Ada")
    assert len(site.json("members", "list")) == 1


@pytest.mark.parametrize("first", ["walks away", "loses the answer"])
def test_next_person_at_a_shared_computer_gets_another_key(person, site, first):
    def shown_to(name):
        library.fill("Your name", name)
        library.press("Join")
        library.sees("It will not be shown again")
        return library.page.locator("#sheet-key").inner_text()

    library = person()
    library.open(site.link("--uses", "2"))
    library.page.get_by_label("This is a shared computer").check()
    hers = shown_to("Ada")
    if first == "walks away":
        library.page.keyboard.press("Escape")
    else:
        fail_proof(library, arrives=True)
        library.press("I have saved it")
        library.sees("Check your connection")
        library.page.unroute(AUTH)
    assert shown_to("Bo") != hers
    library.press("I have saved it")
    library.is_in()
    assert library.me()["name"] == "Bo"


def test_device_link_in_the_same_browser_keeps_its_key(ada, site):
    before = ada.stored()[0]["did"]
    ada.open(site.link("--member", "Ada"))
    ada.press("Sign in as Ada")
    ada.is_in()
    assert [record["did"] for record in ada.stored()] == site.members()["Ada"]["keys"] == [before]
    site.run("members", "remove-key", before)
    ada.open(site.link("--member", "Ada"))
    ada.press("Sign in as Ada")
    ada.sees("Add a second way")
    assert [record["did"] for record in ada.stored()] == site.members()["Ada"]["keys"] != [before]


def test_confirming_with_someone_elses_key_changes_nothing_and_keeps_nothing(ada, person, site):
    (bo := person().join(site.link(), "Bo")).open("account")
    text = bo.make_recovery_key()
    site.age_sessions()
    ada.open("account")
    ada.press("Add a device")
    ada.press("Use a recovery key")
    ada.fill("Recovery key", text)
    ada.press("Cancel")
    ada.sees("You cancelled")
    assert ada.page.locator("#recovery").input_value() == ""
    ada.press("Add a device")
    ada.recover(text)
    ada.sees("signed in as someone else")
    assert [record["name"] for record in ada.stored()] == ["Ada"]
    assert [each for each in site.json("invites", "list") if each["member_id"]] == []


def test_leaving_cannot_be_sent_before_the_script_that_asks_is_there(ada):
    ada.expected = ["net::ERR_FAILED"]
    ada.page.route("**/forms.js", lambda route: route.abort())
    ada.open("account")
    ada.page.get_by_text("Leave this site", exact=True).click()
    assert ada.control("Leave and delete my data").is_disabled()


def test_foreign_next(ada):
    ada.sign_out()
    ada.open("login?next=/%09/evil.example")
    ada.sees("tries to send you to another site")
    ada.press("Sign in as Ada")
    ada.is_in()


def test_missing_csrf_token(ada):
    ada.open("account")
    ada.expected = ["status of 403"]
    ada.page.evaluate("document.querySelectorAll('[name=csrf]').forEach((field) => field.remove())")
    ada.fill("Your name", "Changed")
    ada.press("Save")
    ada.sees("Go back, load the page again")
    assert ada.me()["name"] == "Ada"


def test_stale_proof_asks_and_then_goes_on_with_what_was_typed(owner, site):
    owner.open("admin/invites")
    site.age_sessions()
    owner.fill("Name (optional)", "Cy")
    owner.press("Make an invite")
    owner.sees("Confirm that it is you")
    sent = len(owner.sent_to_auth())
    owner.press("Cancel")
    owner.sees("nothing was changed")
    assert (len(owner.sent_to_auth()), site.json("invites", "list")) == (sent, [])
    owner.press("Make an invite")
    owner.press("Sign in as Olga")
    owner.sees("Your invite")
    owner.page.wait_for_load_state()
    owner.page.reload()
    owner.sees("Active links")
    assert ([each["name"] for each in site.json("invites", "list")], len(site.json("sessions", "list"))) == (["Cy"], 1)


def test_form_is_not_sent_for_someone_who_signed_in_in_another_tab(ada, site):
    ada.open("account")
    first, ada.page = ada.page, ada.context.new_page()
    ada.join(site.link(), "Bo")
    ada.page = first
    ada.fill("Your name", "Ada L")
    ada.press("Save")
    ada.sees("signed in as someone else")
    assert sorted(site.members()) == ["Ada", "Bo"]


def test_no_link_deletes_a_stored_key(ada):
    for notice in ("left", "key-removed"):
        ada.open(f"login?again=1&done={notice}")
        ada.sees("Sign in as")
    assert len(ada.stored()) == 1


BROKEN = {
    "blocks cookies": "Object.defineProperty(document, 'cookie', {get: () => '', set() {}})",
    "connection is not secure": "Object.defineProperty(window, 'isSecureContext', {value: false})",
    "saved by a newer version": "indexedDB.open('favidid', 2).onsuccess = (event) => event.target.result.close()",
}


@pytest.mark.parametrize("told", BROKEN)
def test_unfit_browser_is_told_the_cause(person, site, told):
    ada = person()
    ada.context.add_init_script(f"if (location.host) {{ {BROKEN[told]} }}")
    ada.open(site.link())
    ada.sees(told)
    assert ada.sent_to_auth() == []


def test_browser_without_scripts_is_told_so(person, site):
    ada = person(java_script_enabled=False)
    ada.open(site.link())
    assert "needs JavaScript" in ada.page.locator("#login").inner_text()


def test_script_that_does_not_load_is_named(person):
    ada = person()
    ada.expected = ["net::ERR_FAILED"]
    ada.page.route("**/edge.js", lambda route: route.abort())
    ada.open("login")
    ada.sees("This page did not finish loading")


@pytest.mark.parametrize("failures", [2, 3])
def test_key_that_cannot_be_read_back_is_made_again_before_the_invite_is_spent(person, site, failures):
    ada = person()
    ada.context.add_init_script(
        f"""{{ let left = {failures}; const get = IDBObjectStore.prototype.get;
        IDBObjectStore.prototype.get = function (key) {{ return get.call(this, left-- > 0 ? "nothing" : key) }} }}"""
    )
    ada.open(site.link())
    ada.fill("Your name", "Ada")
    ada.press("Join")
    ada.sees("Browsers sometimes forget" if failures == 2 else "this browser cannot remember you")
    assert len(ada.stored()) == len(site.members()["Ada"]["keys"]) == (failures == 2)


def test_address_that_is_not_the_sites_is_named(person, site):
    ada = person()
    ada.open(site.link().replace("localhost", "127.0.0.1"))
    ada.sees(f"Sign in at {site.url} instead")


@pytest.mark.parametrize(
    ("answer", "told"),
    [
        ({"status": 503}, "Sign-in is unavailable"),
        ({"status": 508}, "the site is busy"),
        ({"status": 429, "headers": {"Retry-After": "300"}}, "Try again in 5 min"),
        ({"status": 406, "body": "<h1>Not Acceptable</h1>"}, "unexpected answer (HTTP 406)"),
        ({"status": 401, "json": {}}, "dropping the Authorization header"),
        ({"status": 200, "json": {"proto": "FaviDiD-Auth", "success": True, "nonce": "x"}}, "unexpected answer"),
        ({"status": 307, "headers": {"Location": "/elsewhere"}}, "unexpected answer"),
    ],
)
def test_host_that_gets_in_the_way_is_named(ada, answer, told):
    ada.sign_out()
    ada.expected = [f"status of {answer['status']}"]
    ada.page.route(
        AUTH, lambda route: route.fulfill(**answer) if "authorization" in route.request.headers else route.continue_()
    )
    ada.press("Sign in as Ada")
    ada.sees(told)
    assert len(ada.stored()) == 1
    assert not any("elsewhere" in request.url for request in ada.requests)
