"""The overview, the table of members, groups, merging, and the import's preview."""

import base64
import html
import re
from datetime import date, timedelta

import pytest

from tests.rig.lists import upload, workbook
from tests.rig.mail import settle
from tests.rig.pages import BASE, Tab, hidden_fields, text_of
from tests.rig.planet import reason
from tests.rig.signer import Key

SOON = str(date.today() + timedelta(20))
LIST = f"""name,email,groups,status,ends
New,new@example.org,Senior Squad,,
Waiting,,,pending,
Ending,ending@example.org,,,{SOON}
Ended,,Senior Squad,,2020-01-01
Blocked,,,blocked,2099-01-01
"""


@pytest.fixture
def olga(planet):
    return Tab(planet, planet.member("Olga", "owner"))


def names(page):
    return re.findall(r'name="chosen" value="\w+" aria-label="(.*?)"', page.text)


def ids(planet, *chosen):
    return [planet.members()[name]["id"] for name in chosen]


@pytest.mark.engines
def test_filters_totals_and_sorting(planet, olga):
    planet.bring(LIST)
    shown = {
        "status=new": ["Ending", "New"],
        "status=pending": ["Waiting"],
        "status=ending": ["Ending"],
        "status=ended": ["Ended"],
        "status=active": ["Ending", "New", "Olga"],
        "group=senior-squad": ["Ended", "New"],
        "q=Senior Squad": ["Ended", "New"],
        "sort=-name": ["Waiting", "Olga", "New", "Ending", "Ended", "Blocked"],
        "sort=ends": ["Ended", "Ending", "Blocked", "New", "Olga", "Waiting"],
    }
    assert {query: names(olga.get(f"admin/members?{query}")) for query in shown} == shown
    assert names(olga.get("admin/members?sort=-seen"))[0] == "Olga"
    assert "All 6 Not joined yet 2 Waiting 1 Ending soon 1 Ended 1 Blocked 1" in text_of(olga.get("admin/members"))
    assert names(olga.get("admin?status=pending")) == ["Waiting"]


def test_overview_leads_a_new_site_on_and_says_who_needs_the_owner(planet, olga):
    def overview():
        return text_of(olga.get("admin"))

    assert "Next step Bring in your members" in overview()
    planet.bring(LIST)
    assert "Next step Give yourself a second way" in overview()
    olga.add_key(Key(), kind="passkey")
    assert ("Next step Keep a backup" in overview(), "Last backup None yet" in overview()) == (True, True)
    olga.does("admin/site/backup")
    for part in ("Waiting for approval: 1 Waiting", f"30 days Ending {SOON}", "Last backup 20", "Version FaviDiD 0."):
        assert part in overview()
    assert "Next step" not in overview()


@pytest.mark.engines
def test_selection_is_changed_at_once_but_never_an_owner(planet, olga):
    planet.bring(LIST)
    ada = Tab(planet, planet.member())

    def apply(do, *chosen, **fields):
        return olga.does("admin/members/change", do=do, chosen=ids(planet, *chosen), **fields).location

    apply("add-group", "Ada", "New", target="senior-squad")
    apply("remove-group", "New", target="senior-squad")
    assert [planet.members()[name]["groups"] for name in ("Ada", "New")] == [["senior-squad"], []]
    assert apply("ends", "Ada", "Olga", ends="2020-01-01").endswith("changed=1&skipped=1")
    assert (ada.is_in, olga.is_in) == (False, True)
    apply("never", all="yes", status="ended")
    assert [name for name, each in planet.members().items() if each["ends"]] == ["Blocked", "Ending"]
    apply("block", "Ada", "Olga")
    assert (reason(planet.knock(ada.key)), olga.is_in) == ("blocked", True)
    apply("remove", all="yes")
    assert list(planet.members()) == ["Olga"]


def test_selection_makes_no_owner_and_needs_a_member(planet, olga):
    chosen = planet.member().id
    assert "open that member" in olga.is_told("admin/members/change", do="add-group", target="owner", chosen=chosen)
    assert "First tick" in olga.is_told("admin/members/change", do="remove")
    assert "not a date" in olga.is_told("admin/members/change", do="ends", ends="", chosen=chosen)


def test_selection_is_exported(planet, olga):
    planet.bring(LIST)
    text = olga.does("admin/members/change", do="export", chosen=ids(planet, "Ending")).text
    assert text.splitlines()[1:] == [f'"Ending","","","active","ending@example.org","{SOON}"']


def test_without_mail_new_links_download_with_names_and_addresses(planet, olga):
    planet.bring(LIST)
    page = olga.does("admin/members/change", do="invite", all="yes")
    file = base64.b64decode(re.search(r"base64,([^\"]+)", page.text)[1]).decode("utf-8-sig")
    rows = re.findall(r'"(\w+)",".*#invite=(\w+)","(.*)"', file)
    assert [(name, email) for name, _, email in rows] == [("Ending", "ending@example.org"), ("New", "new@example.org")]
    assert planet.get(BASE + "me", planet.sign_in(Key(), rows[1][1])).json["name"] == "New"


def test_with_mail_the_selection_is_invited_and_the_page_can_follow_it(club, smtp, olga):
    club.bring(LIST)
    smtp.stall = lambda _: True
    olga.does("admin/members/change", do="invite", all="yes", status="new")
    assert olga.get("admin/mail/progress").json["waiting"] == 2
    smtp.stall = lambda _: False
    settle(club)
    assert olga.get("admin/mail/progress").json["waiting"] == 0
    assert club.sign_in(Key(), smtp.next("new@example.org").token)


@pytest.mark.engines
def test_group_has_a_label_and_its_removal_takes_access_away(planet, olga):
    ada, link = Tab(planet, planet.member("Ada", "board")), planet.invite("--group", "board")
    olga.does("admin/groups/rename", target="board", label="The <Committee>")
    olga.does("admin/groups/add", label="Senior Squad")
    olga.does("admin/member/groups", member=ada.key.id, groups="the <committee>, Senior Squad")
    assert planet.members()["Ada"]["groups"] == ["board", "senior-squad"]
    assert "Groups: The <Committee> Senior Squad" in text_of(ada.get("account"))
    for label in ("Owner", "senior squad"):
        assert "already a group" in olga.is_told("admin/groups/rename", target="board", label=label)
    for form in ("rename", "remove"):
        assert "cannot be changed" in olga.is_told(f"admin/groups/{form}", target="owner", label="Board")
    olga.does("admin/groups/remove", target="board")
    assert (planet.get("/board", ada.code).status_code, reason(planet.knock(Key(), link))) == (403, "bad-invite")


@pytest.mark.engines
def test_merged_members_are_one_person(planet, olga):
    listed = "name,email,groups,ends\nAnn Example,ann@example.org,board,2099-01-01\n"
    planet.bring(listed)
    phone = Tab(planet, planet.member("Annie", "choir"))
    (kept,) = ids(planet, "Ann Example")
    offered = text_of(olga.get(f"admin/merge?member={kept}")).partition("Which other member")[2]
    assert ("Annie" in offered, "Olga" in offered) == (True, False)
    olga.does("admin/merge/confirm", member=kept, other=phone.key.id)
    ann = planet.members()["Ann Example"]
    assert (ann["groups"], ann["keys"], ann["ends"]) == (["board", "choir"], [phone.key.did], "2099-01-01")
    assert (phone.is_in, planet.get("/board", planet.sign_in(phone.key)).headers["Seen-User"]) == (False, kept)
    planet.member("Ann")
    assert planet.json("members", "merge", "Ann", "Ann Example")["email"] == "ann@example.org"
    assert planet.bring(listed).stdout.startswith("0 added")


def test_merge_lets_nobody_past_a_block_and_ends_no_last_owner(planet, olga):
    ada, bo = planet.member(), planet.member("Bo")
    planet.run("members", "block", "Bo")
    planet.run("members", "set", "Ada", "--ends", "2099-01-01")
    for other, said in ((bo, "is blocked"), (ada, "two different"), (olga.key, "without an owner")):
        assert said in olga.is_told("admin/merge/confirm", member=ada.id, other=other.id)


def confirm(olga, preview, **fields):
    return olga.post("admin/import/confirm", **{**hidden_fields(preview), "run": "yes", **fields})


def answer(preview, text):
    return html.unescape(re.search(rf'<option value="([^"]*)" [^>]*>{text}', preview.text)[1])


def test_preview_changes_nothing_and_the_import_does_what_it_showed(planet, olga):
    data = workbook(["Name", "Squad", "Status", "Paid until"], ["Ann", "Owner, Juniors", "Honorary", "01/03/2099"])
    preview = olga.does("admin/import/preview", file=upload(data))
    assert 'id="run"' not in preview.text
    choices = {"answer": [answer(preview, "Day first"), answer(preview, "May sign in")], "column-1": "groups"}
    preview = confirm(olga, preview, **choices)
    assert "To add (1) Ann Until 2099-03-01 Juniors" in text_of(preview)
    assert "is not the one that you saw" in text_of(confirm(olga, preview, **choices, allow_owners="yes"))
    assert list(planet.members()) == ["Olga"]
    assert "Added: 1." in text_of(confirm(olga, preview, **choices))
    assert planet.members()["Ann"]["groups"] == ["juniors"]
    assert "imported already" in text_of(confirm(olga, preview, **choices))
    assert list(planet.home.glob("import-*")) == []


def test_preview_asks_before_even_our_own_format_makes_an_owner(planet, olga):
    preview = olga.does("admin/import/preview", text="name,groups\nAnn,owner\n")
    assert "Make these people owners, who can change everything here: Ann" in text_of(preview)
    confirm(olga, preview)
    assert planet.members()["Ann"]["groups"] == []


def test_nobody_is_ended_whom_the_preview_did_not_show(planet, olga):
    planet.member()
    preview = confirm(olga, olga.does("admin/import/preview", text="Cy"), end_missing="yes")
    planet.member("Bo")
    preview = confirm(olga, preview, end_missing="yes")
    assert not any(each["ends"] for each in planet.members().values())
    assert "Ended: 2." in text_of(confirm(olga, preview, end_missing="yes"))


def test_pasted_line_says_who_is_signed_in(either):
    def badge(code):
        return [(each["text"], each["href"]) for each in either.get(BASE + "badge?next=/a", code).json["parts"]]

    assert badge(None) == [("Sign in", f"{BASE}login?next=/a")]
    assert badge(either.sign_in(either.member("Ann"))) == [
        ("Signed in as Ann", ""),
        ("Account", BASE + "account"),
        ("Sign out", f"{BASE}logout?next=/a"),
    ]


def test_plain_link_to_sign_out_asks_first(either):
    ada = Tab(either, either.member())
    page = ada.get("logout?next=//elsewhere.example")
    assert ("Sign out? Signed in as Ada" in text_of(page), ada.is_in) == (True, True)
    assert ada.does("logout", **hidden_fields(page)).location == f"{BASE}login?done=signed-out"
    assert (ada.is_in, ada.get("logout").location) == (False, f"{BASE}login?done=signed-out")


def test_sheet_whose_name_has_stray_spaces_is_imported(planet, olga):
    data = workbook(**{"Members\u00a0 2027 ": [["Name"], ["Ann"]]})
    preview = olga.does("admin/import/preview", file=upload(data))
    confirm(olga, preview, sheet=hidden_fields(preview)["shown_sheet"])
    assert "Ann" in planet.members()
