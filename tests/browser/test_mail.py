"""A club's members, on phones, at the zip under Apache with CGI. Each test counts the taps."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from tests.rig import apache, hosting
from tests.rig.browser import MAIL_APP, NO_ED25519, NO_STORAGE, look
from tests.rig.mail import add, settle

PHONE = {"viewport": {"width": 390, "height": 760}, "has_touch": True, "is_mobile": True, "ignore_https_errors": True}
ANN = "ann@example.org"


@pytest.fixture
def hosted(chromium, host, smtp, request):
    has_firewall = hasattr(request, "param")
    if has_firewall and not apache.CRS.exists():
        pytest.skip("ModSecurity's core rule set is not installed")
    site = host(more=apache.modsecurity() if has_firewall else "").set_up()
    site.set(f"mail = {smtp.url}")
    (site.home / "favidid.ini").write_text(
        re.sub("(?m)^realm =.*", "realm = The Chess Club", (site.home / "favidid.ini").read_text())
    )
    site.put("members/minutes.html", hosting.PAGE)
    site.run("protect", "/members")
    return site


@pytest.fixture
def local(chromium, serve, smtp):
    """The same under gunicorn, which is quicker, for what does not depend on the host."""
    return serve(https=False, realm="The Chess Club", mail=smtp.url)


@pytest.fixture
def phone(visit):
    def start(site, script="", **options):
        person = visit(site, **{**PHONE, **options})
        person.expected = ["status of 400", "favicon.ico"]
        if script:
            person.context.add_init_script(f"if (location.host) {{ {script} }}")
        return person

    return start


def ask(person, address=ANN):
    person.page.locator("input[type=email]").fill(address)
    person.press("E-mail me a code")
    person.sees("Check your inbox")


def enter(person, code, button="Sign in"):
    person.page.locator("[autocomplete=one-time-code]").fill(code)
    person.press(button)


def come_back(person, smtp, path="/members/", address=ANN):
    """Return the taps."""
    person.open(path)
    person.clicks = 0
    ask(person, address)
    enter(person, smtp.next(address).code)
    person.is_in(path)
    return person.clicks


def test_a_members_first_month_needs_no_owner(hosted, smtp, phone):
    hosted.run("invite", "--name", "Ann Lee", "--email", ANN)
    in_app = phone(hosted, user_agent=MAIL_APP)
    in_app.open((invite := smtp.next(ANN)).link)
    assert f"go to localhost:{hosted.port}/members and enter" in invite.text
    look(in_app, "mail-invite", "Welcome, Ann Lee")
    expect(in_app.page.locator("#wrong-browser")).to_be_hidden()
    in_app.press("Join as Ann Lee")
    in_app.is_in("/members/")
    assert in_app.clicks == 1

    browser, laptop = phone(hosted), phone(hosted, is_mobile=False, viewport={"width": 1100, "height": 760})
    assert come_back(browser, smtp, "/members/minutes.html") == 2
    assert come_back(laptop, smtp) == 2

    browser.context.clear_cookies()
    browser.open("/members/")
    look(browser, "mail-returning", "Welcome back, Ann Lee")
    browser.clicks = 0
    browser.press("Sign in as Ann Lee")
    browser.is_in("/members/")
    assert browser.clicks == 1

    browser.clear_site_data("/members/")
    assert come_back(browser, smtp) == 2
    (ann,) = hosted.json("members", "list")
    assert {each.me()["id"] for each in (in_app, browser, laptop)} == {ann["id"]}
    assert (ann["email"], ann["email_verified"], len(ann["keys"])) == (ANN, True, 4)
    settle(hosted)
    assert [mail.to for mail in smtp.mails] == [ANN] * 4  # the invite and three codes: no notice, and none to an owner


@pytest.mark.parametrize("hosted", ["behind ModSecurity"], indirect=True)
def test_stranger_asks_to_join_and_both_sides_hear(hosted, smtp, phone):
    (olga := phone(hosted)).open(f"login#invite={hosted.owner_token}")
    olga.fill("Your name", "Olga")
    olga.press("Join")
    olga.sees("Add a second way")
    hosted.run("members", "set", "Olga", "--email", "olga@example.org")
    olga.open("admin/site")
    olga.page.get_by_role("radio", name="After approval").check()
    olga.press("Save", olga.page.locator("#joining"))
    olga.sees("Saved.")

    (bo := phone(hosted)).open("/members/")
    look(bo, "mail-address-approval", "Not a member yet?")
    bo.press("Ask to join")
    ask(bo, "bo@example.org")
    enter(bo, smtp.next("bo@example.org").code, "Continue")
    bo.fill("Your name", "Bo O'Neil")
    bo.fill("A note for the owners (optional)", "I play on <b>Tuesdays</b> & know Ann")
    look(bo, "mail-ask-to-join", "an owner will decide")
    bo.press("Ask to join")
    look(bo, "mail-waiting", "We will e-mail you the answer")
    assert (bo.clicks, bo.status("/members/")) == (4, 401)

    request = smtp.next("olga@example.org")
    assert "> I play on <b>Tuesdays</b> & know Ann" in request.text
    olga.open(request.link)
    look(olga, "mail-admin-waiting", "bo@example.org")
    olga.sees("I play on <b>Tuesdays</b> & know Ann")
    olga.press("Approve")
    bo.open(smtp.next("bo@example.org").link)
    bo.press("Sign in as Bo O'Neil")
    bo.is_in("/members/")

    (new_phone := phone(hosted)).open("/members/")
    new_phone.press("Ask to join")
    ask(new_phone, " BO@example.org ")
    enter(new_phone, smtp.next("bo@example.org").code, "Continue")
    new_phone.is_in("/members/")
    assert sorted(hosted.members()) == ["Bo O'Neil", "Olga"]


def test_code_works_without_scripts_also_for_a_family(hosted, smtp, phone):
    add(hosted, "Ann")
    ben = add(hosted, "Ben", email=ANN)
    (person := phone(hosted, java_script_enabled=False)).open("/members/minutes.html")
    assert "needs JavaScript" not in person.page.locator("#login").inner_text()
    ask(person)
    enter(person, "12345678")
    person.sees("That code does not work")
    enter(person, smtp.next(ANN).code)
    person.page.get_by_role("radio", name="Ben").check()
    person.press("Sign in")
    person.is_in("/members/minutes.html")
    assert (person.me()["id"], hosted.members()["Ben"]["keys"]) == (ben, [])
    person.open("login")
    person.press("Continue")
    person.is_in("/members/")


def test_setup_offers_what_the_host_has(chromium, host, smtp, phone):
    site = host()
    (olga := phone(site)).open("setup")
    olga.fill("Setup code", site.setup_code)
    olga.fill("Contact address (optional)", "olga@example.org")
    olga.page.get_by_role("radio", name="SMTP").check()
    olga.fill("Outgoing server", f"127.0.0.1:{smtp.port}")
    look(olga, "mail-setup", "Connect Devices")
    olga.press("Set up")
    olga.fill("Your name", "Olga")
    olga.press("Join")
    olga.press("Continue")
    olga.press("E-mail")
    olga.press("Send a test mail")
    olga.sees("The answer was: 250 queued as X1")
    assert smtp.next("olga@example.org").sender == "noreply@localhost"

    smtp.answers["ann@example.org"] = "550 5.1.1 No such user here"
    olga.press("Invites")
    olga.fill("E-mail address", ANN)
    look(olga, "mail-admin-invites", "The site sends the invite there")
    olga.press("Make an invite")
    olga.sees("The invite is in the outbox")
    settle(site)
    olga.press("Members")
    olga.page.locator("#mail-problem a").click()
    look(olga, "mail-admin-outbox", "550 5.1.1 No such user here")
    smtp.answers.clear()
    olga.press("Try again now")
    (ann := phone(site)).open(smtp.next(ANN).link)
    ann.fill("Your name", "Ann")
    ann.press("Join")
    ann.sees("public")
    assert site.members()["Ann"]["email_verified"]


def test_enter_submits_each_step_and_a_reload_keeps_the_code_form(local, smtp, phone):
    add(local, "Ann")
    (ann := phone(local)).open("/")
    expect(ann.page.locator("input[type=email]")).to_be_focused()
    look(ann, "mail-address", "we will send you a code")
    ann.page.keyboard.type("not an address\n")
    ann.sees("is not an e-mail address")
    ann.page.locator("input[type=email]").fill("Ann@Example.org")
    ann.page.keyboard.press("Enter")
    ann.sees("If ann@example.org belongs to a member")
    ann.page.reload()
    look(ann, "mail-code", "If ann@example.org belongs to a member")
    looks = "each => [each.offsetWidth, each.offsetHeight, getComputedStyle(each).background]"
    assert ann.control("Sign in").evaluate(looks) == ann.control("Cancel").evaluate(looks)
    ann.page.keyboard.type("00000000\n")
    ann.sees("That code does not work")
    code = smtp.next(ANN).code
    ann.page.locator("[autocomplete=one-time-code]").fill(f"{code[:4]} {code[4:]}")
    ann.page.keyboard.press("Enter")
    ann.is_in()


def test_link_gives_another_browser_a_key_and_opening_it_spends_nothing(local, smtp, phone):
    add(local, "Ann")
    (local.site / "minutes.html").write_text(hosting.PAGE)
    (asker := phone(local)).open("/minutes.html")
    ask(asker)
    link = smtp.next(ANN).link
    (scanner := phone(local)).open(link)
    scanner.sees("Welcome, Ann")
    (ann := phone(local)).open(link)
    ann.press("Join as Ann")
    ann.is_in("/minutes.html")
    assert local.members()["Ann"]["keys"] == [record["did"] for record in ann.stored()]
    scanner.page.reload()
    look(scanner, "mail-used-link", "already been used")
    ask(scanner)
    scanner.page.reload()
    enter(scanner, smtp.next(ANN).code)
    scanner.is_in("/minutes.html")


@pytest.mark.parametrize("way", ["code", "link"])
def test_family_chooses_who_signs_in(local, smtp, phone, way):
    for name in ("Ann", "Ben"):
        add(local, name, email=ANN)
    add(local, "Olga", "--group", "owner", email=ANN)
    tablet = phone(local)
    for name in ("Ben", "Ann"):
        tablet.context.clear_cookies()
        tablet.open("/")
        if name == "Ann":
            tablet.press("Not you? Use your e-mail address")
        ask(tablet)
        mail = smtp.next(ANN)
        enter(tablet, mail.code) if way == "code" else tablet.open(mail.link)
        tablet.sees("Who is signing in?")
        tablet.page.reload()
        tablet.page.get_by_role("radio", name=name).check()
        expect(tablet.page.get_by_role("radio")).to_have_count(2)
        if (way, name) == ("code", "Ben"):
            look(tablet, "mail-family", "Who is signing in?")
        tablet.press(f"Join as {name}")
        tablet.is_in()
        assert tablet.me()["name"] == name
    assert sorted(record["name"] for record in tablet.stored()) == ["Ann", "Ben"]


@pytest.mark.parametrize("lacks", [NO_ED25519, NO_STORAGE], ids=["Ed25519", "storage"])
def test_browser_that_can_keep_no_key_gets_a_session_and_can_change_its_address(local, smtp, phone, lacks):
    local.run("invite", "--name", "Ann", "--email", ANN)
    (ann := phone(local, lacks)).open(smtp.next(ANN).link)
    ann.press("Join as Ann")
    ann.is_in()
    ann.context.clear_cookies()
    come_back(ann, smtp, "/")
    assert (ann.me()["did"], local.members()["Ann"]["keys"]) == ("", [])

    local.age_sessions()
    ann.open("account")
    ann.fill("Your e-mail address", "new@example.org")
    ann.press("Change")
    look(ann, "mail-confirm", "Confirm that it is you")
    ann.press("E-mail me a code")
    enter(ann, smtp.next(ANN).code)
    look(ann, "mail-new-address", "a code to new@example.org")
    ann.page.locator("#code").fill(smtp.next("new@example.org").code)
    ann.press("Confirm this address")
    ann.sees("Your e-mail address is confirmed")
    assert "new@example.org" in smtp.next(ANN).text


def test_typo_can_be_corrected_and_the_waiting_tab_follows_the_link(local, smtp, phone):
    add(local, "Ann")
    (ann := phone(local)).open("/")
    ask(ann, "ann@exmaple.org")
    ann.press("Wrong address? Change it")
    ask(ann)
    waiting, ann.page = ann.page, ann.context.new_page()
    ann.open(smtp.next(ANN).link)
    ann.press("Join as Ann")
    ann.is_in()
    ann.page = waiting
    ann.is_in()


@pytest.mark.parametrize("copied", ["consent.html", "login.html"])
def test_owners_copy_of_one_released_template_leaves_the_way_in(local, smtp, phone, released, copied):
    add(local, "Ann")
    (local.home / "templates").mkdir()
    shutil.copy(released.templates / copied, local.home / "templates")
    (ann := phone(local)).open("/")
    ann.page.locator("input[type=email]").fill(ANN)
    ann.press("E-mail me a code")
    enter(ann, smtp.next(ANN).code)
    ann.is_in()


def test_wallets_and_dfos_are_folded_away(chromium, serve, smtp, phone):
    site = serve(https=False, mail=smtp.url, methods="favidid, dfos", dfos_local_signer="yes")
    for address in ("/", site.link()):
        (ann := phone(site)).open(address)
        ann.sees("Other ways to sign in")
        expect(ann.page.locator("[data-dfos]")).to_be_hidden()
        ann.page.get_by_text("Other ways to sign in").click()
        ann.sees("Do you have a DFOS identity?")


def test_shared_computer_keeps_nothing(local, smtp, phone):
    add(local, "Ann")
    (library := phone(local)).open("/")
    ask(library)
    library.page.get_by_label("This is a shared computer").filter(visible=True).check()
    enter(library, smtp.next(ANN).code)
    library.is_in()
    (cookie,) = (each for each in library.context.cookies() if each["name"] == "PlanetaryCode")
    assert (library.stored(), cookie["expires"], local.members()["Ann"]["keys"]) == ([], -1, [])


def test_member_with_a_passed_on_link_is_offered_the_mailbox_as_their_way_back(local, smtp, phone):
    (ann := phone(local)).open(local.link("--name", "Ann"))
    ann.press("Join as Ann")
    look(ann, "mail-welcome", "Add a second way")
    ann.fill("Your e-mail address", ANN)
    ann.press("E-mail me a code")
    ann.page.locator("#code").fill(smtp.next(ANN).code)
    ann.press("Confirm this address")
    ann.is_in()
    ann.open("account")
    look(ann, "mail-account", "On any other device, enter your e-mail address")
    assert not re.search(r"(?i)\bkey|Favicond|planet|\bdid\b", ann.page.locator("body").inner_text())

    ann.press("Remove")
    ann.press("Yes")
    ann.sees("It was removed")
    expect(ann.page.locator("input[type=email]")).to_be_focused()
    come_back(ann, smtp, "/")


def test_key_that_an_owner_removed_leads_to_the_address_form(local, smtp, phone):
    add(local, "Ann")
    come_back(ann := phone(local), smtp, "/")
    local.run("members", "remove-key", ann.me()["did"])
    ann.open("/")
    ann.press("Sign in as Ann")
    ann.sees("Use your e-mail address instead")
    ask(ann)
    enter(ann, smtp.next(ANN).code)
    ann.is_in()
    assert local.members()["Ann"]["keys"] == [record["did"] for record in ann.stored()]


@pytest.mark.parametrize("status", [503, 508])
@pytest.mark.parametrize("step", ["mail/ask", "mail/code", "auth"])
def test_busy_host_says_so_and_one_press_goes_on(local, smtp, phone, step, status):
    add(local, "Ann")
    (ann := phone(local)).open("/")
    ann.expected.append(f"status of {status}")
    ann.page.route(f"**/favidid/{step}", lambda route: route.fulfill(status=status, body="Resource Limit"), times=1)
    ann.page.locator("input[type=email]").fill(ANN)
    ann.press("E-mail me a code")
    if step != "mail/ask":
        enter(ann, smtp.next(ANN).code)
    ann.sees("the site is busy")
    if (step, status) == ("auth", 508):
        look(ann, "mail-busy", "the site is busy")
    ann.press("Try again")
    if step == "mail/ask":
        enter(ann, smtp.next(ANN).code)
    ann.is_in()
    assert len(local.members()["Ann"]["keys"]) == 1
