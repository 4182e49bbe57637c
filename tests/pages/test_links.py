import html
import re
from urllib.parse import quote, urljoin, urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_planet.web.addresses import local_path, packed
from tests.rig.pages import BASE, HTML, Tab, text_of
from tests.rig.planet import code_in
from tests.rig.signer import Key

FOREIGN = [
    "https://evil.example",
    "//evil.example",
    "/\\evil.example",
    "/\t/evil.example",
    "/\n/evil.example",
    "\\\\evil.example",
    "/.//evil.example",
    "/a/..//evil.example",
    "/%2e//evil.example",
    "javascript:alert(1)",
    "evil.example",
    " //evil.example",
]


@pytest.fixture
def ada(planet):
    return Tab(planet, planet.member())


def described(planet, header, token):
    return planet.get(BASE + "link", headers={header: token}).json


def accept(planet, token):
    return planet.request("POST", BASE + "handoff/accept", {"F-Handoff": token})


def handed_on(tab):
    return Tab(tab.planet, tab.key, code_in(accept(tab.planet, tab.does("handoff").json["token"])))


def test_link_is_described_and_not_spent(planet, clock, ada):
    token, bound = planet.invite("--name", "Cy", "--expires", "1h"), planet.invite("--member", "Ada", "--expires", "1h")
    before = planet.stored()
    assert described(planet, "F-Invite", token) == {"state": "open", "member": None, "name": "Cy"}
    assert described(planet, "F-Invite", bound) == {"state": "open", "member": ada.key.id, "name": "Ada"}
    assert described(planet, "F-Invite", token[:30]) == {"state": "cut"}
    assert described(planet, "F-Invite", Key().did.rpartition(":")[2]) == {"state": "unknown"}
    assert planet.stored() == before
    planet.sign_in(Key(), token)
    clock.now += 3600
    assert [described(planet, "F-Invite", each) for each in (token, bound)] == [{"state": "used"}, {"state": "expired"}]


@pytest.mark.engines
def test_handoff_works_once_for_a_minute(planet, clock, ada):
    token = ada.does("handoff").json["token"]
    assert token.encode() not in b"".join(planet.stored().values())
    clock.now += 59
    assert described(planet, "F-Handoff", token)["name"] == "Ada"
    assert planet.get("/", code_in(accept(planet, token))).headers["Seen-User"] == ada.key.id
    assert accept(planet, token).status_code == 403
    token = ada.does("handoff").json["token"]
    clock.now += 60
    assert accept(planet, token).status_code == 403


def test_handoff_is_no_invite_and_an_invite_no_handoff(planet, ada):
    assert planet.knock(Key(), ada.does("handoff").json["token"]).status_code == 401
    assert accept(planet, planet.invite("--member", "Ada")).status_code == 403


def test_handoff_ends_the_session_whose_cookie_it_replaces(planet, ada):
    bo = Tab(planet, planet.member("Bo"))
    for tab in (bo, ada):
        assert tab.post("handoff/accept", {"F-Handoff": ada.does("handoff").json["token"]}).status_code == 204
    assert (bo.is_in, ada.is_in) == (False, True)


def test_handoff_dies_with_its_session(planet, ada):
    token = ada.does("handoff").json["token"]
    planet.logout(ada.code)
    assert accept(planet, token).status_code == 403


def test_handed_on_session_cannot_outlive_its_source(planet, clock, ada):
    clock.now += 86400
    browser = handed_on(ada)
    assert browser.get("me").json == ada.get("me").json
    assert browser.post("handoff").status_code == 403
    browser.does("account/end-other-sessions")
    assert browser.is_in
    planet.logout(ada.code)
    assert not browser.is_in


def test_handed_on_session_is_still_not_fresh_after_a_restore(planet, ada):
    browser = handed_on(ada)
    planet.run("backup", "file")
    planet.run("restore", "file")
    assert browser.get("me").headers["F-Fresh"] == "0"


@pytest.mark.parametrize("address", FOREIGN)
def test_foreign_next_is_ignored_everywhere(planet, ada, address):
    page = planet.get(f"{BASE}login?next={quote(address, safe='')}")
    assert 'data-next=""' in page.text
    assert "tries to send you to another site" in text_of(page)
    assert ada.does("account/rename", name="Ada", back=address).location == BASE + "account?done=saved"
    ada.add_key(Key(), kind="passkey")
    assert ada.get(f"account/welcome?next={quote(address, safe='')}").location == "/"
    assert ada.does("logout", next=address).location == "/"


@pytest.mark.parametrize("target", ["/board", "/a%20b/caf%C3%A9?x=//y&z=%2F", "/a//b", "/.well-known/x"])
def test_page_that_was_asked_for_is_remembered(planet, target):
    page = planet.get(planet.get(target, headers=HTML).location)
    assert html.unescape(re.search(r'data-next="(.*?)"', page.text)[1]) == target


@given(st.lists(st.sampled_from([*"/\\.?#:@\t\n é", "%2e", "%2F", "evil.example", "https"]), max_size=8).map("".join))
def test_local_path_stays_on_the_site(text):
    if (path := local_path(text)) is not None:
        assert re.fullmatch(r"/(?![/\\])[!-~]*", path)
        assert urlsplit(urljoin("https://example.com/a/", path)).netloc == "example.com"


def test_other_domains_send_the_page_to_the_first_once(planet):
    planet.configure(domains="example.com, www.example.com")
    response = planet.get(f"{BASE}login?next=/a", base="https://www.example.com")
    assert response.location == f"https://example.com{BASE}login?next=/a&moved=1"
    assert planet.get(f"{BASE}login?next=/a&moved=1", base="https://www.example.com").status_code == 200
    assert planet.get(f"{BASE}login", base="https://example.com").status_code == 200


def test_link_comes_from_the_settings_and_not_from_host(planet, ada):
    page = ada.post("account/add-device", {"Host": "evil.example"})
    assert f'value="https://example.com{BASE}login#invite=' in page.text
    assert "evil.example" not in page.text


@given(st.text())
def test_any_address_comes_back_from_the_form_in_which_it_passes_a_firewall(text):
    address = local_path("/" + text)
    assert local_path(packed(address or "/")) == (address or "/")
    assert local_path(packed("//" + text)) is None
