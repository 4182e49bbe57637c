import jwt
import pytest
from base58 import b58decode
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from playwright.sync_api import expect

from tests.rig.browser import SCREENS, look, put_page

SHARED = "This is a shared computer"


def test_invite_link_leads_to_the_protected_page_in_two_clicks_over_https(chromium, serve, visit):
    site = serve(realm='The "Chess" Club Nonce="x" ♞')
    ada = visit(site, ignore_https_errors=True)
    ada.open(site.link())
    expect(ada.page.locator(".site dd")).to_have_text([site.url.removeprefix("https://"), site.settings["realm"]])
    expect(ada.page.get_by_label("Your name")).to_be_focused()
    ada.page.keyboard.type("Zoë 李")
    ada.press("Join")
    ada.press("Continue")
    ada.is_in()
    assert ada.clicks == 2
    (record,) = ada.stored()
    assert (record["key"], site.members()["Zoë 李"]["keys"]) == (False, [record["did"]])
    assert "invite" not in "".join(request.url for request in ada.requests)


def test_proof_is_the_standards_by_an_independent_verifier(ada):
    challenge, answer = ada.sent_to_auth()
    did, (scheme, proof) = challenge.headers["f-favidid"], answer.headers["authorization"].split()
    key = Ed25519PublicKey.from_public_bytes(b58decode(did.removeprefix("did:favidid:ed25519:")))
    claims = jwt.decode(proof, key, ["EdDSA"], audience="localhost", issuer=did, options={"require": ["jti", "nonce"]})
    assert (scheme, claims["sub"]) == ("FaviDiD0-3", did)
    assert (claims["iat"] - claims["nbf"], claims["exp"] - claims["iat"]) == (50, 300)
    assert jwt.get_unverified_header(proof) == {"typ": "JWT", "alg": "EdDSA", "proto": "FaviDiD-Auth"}


def test_join_and_cancel_look_alike(person, site):
    ada = person()
    ada.open(site.link())
    looks = "each => [each.offsetWidth, each.offsetHeight, ...['color', 'background', 'font', 'border'].map(%s)]"
    script = looks % "name => getComputedStyle(each)[name]"
    assert ada.control("Join").evaluate(script) == ada.control("Cancel").evaluate(script)


def test_submit_buttons_label_follows_the_choice(ada, site):
    submit = ada.page.locator("#consent button:not(#refuse)")
    ada.join(site.link(), "<b>$& {name}")
    ada.open(site.link())
    expect(submit).to_have_text("Join")
    for choice, label in (("Ada", "Sign in as Ada"), ("<b>", "Sign in as <b>$& {name}"), ("Someone new", "Join")):
        ada.page.get_by_role("radio", name=choice).check()
        expect(submit).to_have_text(label)
    ada.open(site.link("--member", "Ada"))
    expect(submit).to_have_text("Sign in as Ada")

    site.configure(enrolment="approval")
    ada.sign_out()
    for choice, label in (
        ("Use a passkey", "Sign in"),
        ("Join as someone new", "Ask to join"),
        ("Use a recovery key", "Sign in"),
        ("Use the account saved in this browser", "Sign in as <b>$& {name}"),
    ):
        ada.press(choice)
        expect(submit).to_have_text(label)
    ada.open(site.link())
    expect(submit).to_have_text("Join")  # an invite needs no approval


def test_longest_name_leaves_both_buttons_the_same_size(person, site):
    name = "W" * 200
    ada = person().join(site.link(), name)
    ada.sign_out()
    look(ada, "long-name", f"Sign in as {name}")
    for screen in SCREENS.values():
        ada.page.set_viewport_size(screen)
        submit, cancel = (ada.control(label).bounding_box() for label in (f"Sign in as {name}", "Cancel"))
        assert (submit["width"], submit["height"]) == pytest.approx((cancel["width"], cancel["height"]), abs=1)
        assert submit["height"] < 100


def test_cancel_signs_nothing(person, site):
    ada, link = person(), site.link()
    ada.context.add_init_script("if (crypto.subtle) crypto.subtle.sign = () => console.error('signed')")
    before = site.stored()
    ada.open(link)
    ada.fill("Your name", "Ada")
    ada.press("Cancel")
    ada.sees("You cancelled")
    assert (ada.sent_to_auth(), ada.stored(), site.stored()) == ([], [], before)
    person().join(link)


def test_returning_member_needs_one_click_and_lands_where_they_asked(ada, site):
    put_page(site, "minutes.html")
    ada.sign_out()
    assert (ada.status(), site.json("sessions", "list")) == (401, [])
    sent, ada.clicks = len(ada.sent_to_auth()), 0
    ada.open("/minutes.html?year=2026#may")
    ada.press("Cancel")
    assert len(ada.sent_to_auth()) == sent
    ada.open("/minutes.html?year=2026#may")
    ada.clicks = 0
    ada.press("Sign in as Ada")
    ada.is_in("/minutes.html?year=2026#may")
    assert ada.clicks == 1


def test_keyboard_alone_joins_signs_out_and_returns(person, site):
    def tab_to(name):
        ada.sees(name)
        for _ in range(20):
            ada.page.keyboard.press("Tab")
            if ada.page.evaluate("document.activeElement.innerText") == name:
                return ada.page.keyboard.press("Enter")
        raise AssertionError(f"Tab does not reach {name}")

    ada = person()
    ada.open(site.link())
    expect(ada.page.get_by_label("Your name")).to_be_focused()
    ada.page.keyboard.type("Ada\n")
    ada.sees("Welcome, Ada")
    ada.page.wait_for_load_state()
    tab_to("Sign out")
    ada.sees("You are signed out")
    tab_to("Sign in as Ada")
    ada.is_in()


def test_under_approval_a_newcomer_waits_and_then_gets_in(person, site):
    site.configure(enrolment="approval")
    bo = person()
    bo.open("/")
    bo.sees("an owner will decide")
    bo.fill("Your name", "Bo")
    bo.press("Ask to join")
    bo.sees("An owner has to approve it first")
    bo.open("/")
    bo.press("Sign in as Bo")
    bo.sees("An owner has to approve it first")
    site.run("members", "approve", "Bo")
    bo.press("Sign in as Bo")
    bo.press("Continue")
    bo.is_in()


def test_request_that_was_turned_down_is_not_made_again_unasked(person, site):
    site.configure(enrolment="approval")
    bo = person()
    bo.open("/")
    bo.fill("Your name", "Bo")
    bo.press("Ask to join")
    bo.sees("has to approve")
    site.run("members", "remove", "Bo")
    bo.press("Sign in as Bo")
    bo.sees("does not recognise you")
    assert site.members() == {}


def test_under_open_enrolment_anyone_joins(person, site):
    site.configure(enrolment="open")
    bo = person()
    bo.open("/")
    bo.sees("Anyone may join")
    bo.press("Join")
    bo.sees("Enter your name")
    bo.join("/", "Bo")


def test_two_people_each_keep_their_own_key(ada, site):
    ada.join(site.link("--group", "board"), "Bo")
    assert {name: each["groups"] for name, each in site.members().items()} == {"Ada": [], "Bo": ["board"]}
    assert [each["name"] for each in site.json("sessions", "list")] == ["Bo"]
    for name in ("Ada", "Bo"):
        ada.sign_out()
        ada.page.get_by_role("radio", name=name).check()
        ada.press(f"Sign in as {name}")
        ada.is_in()
        assert ada.me()["name"] == name


def test_member_can_take_an_invites_groups(ada, site):
    ada.open(site.link("--group", "board"))
    ada.page.get_by_role("radio", name="Ada").check()
    ada.press("Sign in as Ada")
    ada.is_in()
    assert (list(site.members()), ada.me()["groups"]) == (["Ada"], ["board"])


def test_shared_computer_keeps_no_key_and_the_person_takes_one_along(person, site):
    library, link = person(), site.link()
    library.open(link)
    library.fill("Your name", "Ada")
    library.page.get_by_label(SHARED).check()
    library.press("Join")
    library.sees("It will not be shown again")
    text = library.page.locator("#sheet-key").inner_text()
    assert site.members() == {}
    library.press("I have saved it")
    library.is_in()
    assert (library.stored(), [cookie["expires"] for cookie in library.context.cookies()]) == ([], [-1])
    library.sign_out()
    library.page.get_by_role("button", name="Use a recovery key").click()
    library.fill("Recovery key", text)
    library.page.get_by_label(SHARED).check()
    library.press("Sign in")
    library.is_in()
    assert (library.stored(), len(site.members()["Ada"]["keys"])) == ([], 1)


def test_key_is_forgotten_only_after_a_question(ada):
    ada.sign_out()
    for folded in ("Other ways to sign in", "Details"):
        ada.page.get_by_text(folded).click()
    ada.sees(ada.stored()[0]["did"])
    ada.press("Forget me in this browser")
    ada.press("Cancel", ada.page.get_by_role("dialog"))
    assert len(ada.stored()) == 1
    ada.press("Forget me in this browser")
    ada.press("Yes")
    ada.sees("ask the site's owner for an invite link")
    assert ada.stored() == []


def test_second_domain_does_not_look_like_a_lost_key(chromium, serve, visit):
    site = serve(https=False, also="127.0.0.1")
    other = site.url.replace("localhost", "127.0.0.1")
    ada = visit(site).join(site.link().replace(site.url, other))
    ada.page.evaluate("sessionStorage.clear()")
    ada.open(other + "/?page=2")
    ada.is_in("/?page=2")


def test_page_that_sends_a_member_back_to_sign_in_does_not_loop(ada, site):
    put_page(site, "back.html", '<script>location.replace("/Favicond_/favidid/login?next=/back.html")</script>')
    ada.page.evaluate("sessionStorage.clear()")
    ada.open("login?next=/back.html")
    ada.sees("You are signed in")
    assert sum(request.url == site.url + "/back.html" for request in ada.requests) == 1


@pytest.mark.parametrize("hours", [-5, 5])
def test_wrong_clock_does_not_lock_anyone_out(person, site, hours):
    ada = person()
    ada.context.add_init_script(f"{{ const now = Date.now; Date.now = () => now() + {hours} * 3600000; }}")
    ada.join(site.link())
