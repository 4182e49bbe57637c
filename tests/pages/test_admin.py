import base64
import io
import re

import pytest

from tests.rig.pages import Tab, text_of, token_in
from tests.rig.planet import Home, LocalPlanet, reason
from tests.rig.signer import Key

pytestmark = pytest.mark.engines


@pytest.fixture
def olga(planet):
    return Tab(planet, planet.member("Olga", "owner"))


def upload(text, encoding="utf-8"):
    return io.BytesIO(text.encode(encoding)), "list.csv"


def listed(response):
    return re.findall(r'class="strong"[^>]*><bdi>(.*?)</bdi>', response.text)


LAST_OWNER_FORMS = [
    "admin/member/block",
    "admin/member/remove",
    "admin/member/groups",
    "admin/member/remove-key",
    "account/leave",
]


@pytest.mark.parametrize("page", LAST_OWNER_FORMS)
def test_last_owner_who_can_sign_in_cannot_be_removed(planet, olga, page):
    planet.member("Blocked", "owner")
    planet.run("members", "block", "Blocked")
    planet.run("members", "remove-key", planet.member("Keyless", "owner").did)
    form = {"member": olga.key.id, "groups": "board", "key": olga.key.did}
    assert "without an owner" in olga.is_told(page, **form)
    planet.member("Second", "owner")
    olga.does(page, **form)
    assert olga.get("admin").status_code != 200


def test_recovery_key_counts_for_the_last_owner_only_once_it_is_saved(olga):
    olga.add_key(spare := Key(), kind="unsaved")
    form = {"member": olga.key.id, "key": olga.key.did}
    assert "without an owner" in olga.is_told("admin/member/remove-key", **form)
    olga.add_key(spare, kind="recovery")
    olga.does("admin/member/remove-key", **form)
    assert not olga.is_in


@pytest.mark.parametrize("how", ["block", "remove", "groups", "remove-key"])
def test_links_that_an_owner_made_end_when_they_are_put_out(planet, olga, how):
    def links(tab):
        return [
            token_in(tab.does("admin/invites/make", groups="owner", uses="1", days="7")),
            token_in(tab.does("admin/member/link", member=olga.key.id)),
        ]

    eve = Tab(planet, planet.member("Eve", "owner"))
    hers, olgas = links(eve), links(olga)
    olga.does(f"admin/member/{how}", member=eve.key.id, groups="board", key=eve.key.did)
    assert [reason(planet.knock(Key(), token)) for token in hers] == ["bad-invite"] * 2
    assert planet.knock(Key(), olgas[0]).status_code == 200


def test_members_are_searched_and_paged(planet, olga):
    key = Key()
    rows = "".join(f"Member {number:03},,{'choir' if number % 2 else ''}\n" for number in range(120))
    olga.does("admin/site/import", file=upload(f"name,did,groups\n{rows}Straße 100%,{key.did},\n"))
    pages = [olga.get(f"admin?q=MEMBER&page={number}") for number in (1, 2, 3)]
    assert [name for page in pages for name in listed(page)] == [f"Member {number:03}" for number in range(120)]
    assert ['rel="next"' in page.text for page in pages] == [True, True, False]
    assert "admin/members?page=2&amp;q=MEMBER" in pages[0].text
    assert len(listed(olga.get("admin?q=choir&page=2"))) == 10
    for query in ("STRASSE", "%25", key.did_key):
        assert listed(olga.get(f"admin?q={query}")) == ["Straße 100%"]
    assert listed(olga.get("admin?status=blocked")) == []


def test_groups_count_on_the_next_request(planet, olga):
    ada = Tab(planet, planet.member())
    for groups, status in (("Board, choir", 200), ("", 403)):
        olga.does("admin/member/groups", member=ada.key.id, groups=groups)
        assert planet.get("/board", ada.code).status_code == status


def test_blank_does_not_split_groups(planet, olga):
    assert "not a group name" in olga.is_told("admin/member/groups", member=planet.member().id, groups="former owner")


def test_link_to_the_page_cannot_fill_in_its_forms(planet, olga):
    for page in ("admin/invites?", f"admin/member?member={planet.member().id}&"):
        assert 'value="owner"' not in olga.get(f"{page}groups=owner&name=owner").text


def test_invite_has_the_name_groups_uses_and_life_given(planet, clock, olga):
    token = token_in(olga.does("admin/invites/make", name="Cy", groups="board", uses="2", days="3"))
    (invite,) = [each for each in planet.json("invites", "list") if each["name"]]
    assert (invite["groups"], invite["uses_left"], invite["expires"]) == (["board"], 2, clock.now + 3 * 86400)
    assert planet.get("/board", planet.sign_in(Key(), token)).status_code == 200
    assert token not in olga.get("admin/invites").text + olga.get("admin/log").text


@pytest.mark.parametrize("numbers", [("0", "7"), ("1", ""), ("1.5", "7"), ("1", "99999")])
def test_invite_with_a_bad_number_is_not_made(olga, numbers):
    assert "whole numbers" in olga.is_told("admin/invites/make", uses=numbers[0], days=numbers[1])


def test_member_who_is_gone_gets_a_sentence(olga):
    assert "no longer there" in olga.is_told("admin/member/block", member="x123")


def test_key_must_belong_to_the_member_shown(planet, olga):
    assert "no longer there" in olga.is_told("admin/member/remove-key", member=planet.member().id, key=olga.key.did)


def test_log_names_the_owner_who_acted(planet, olga):
    olga.does("admin/member/block", member=planet.member("Ada").id)
    assert re.search(r"Blocked · Ada .* UTC · by Olga · 192.0.2.1", text_of(olga.get("admin/log")))
    assert re.search(r"blocked +Ada \(\w+\) +Olga", planet.run("log"))


def test_enrolment_counts_at_once_in_a_process_that_is_already_running(planet, olga):
    running = planet.app
    for policy, status, refusal in (("open", 200, None), ("approval", 401, "pending"), ("invite", 401, "not-a-member")):
        planet.restart()
        olga.does("admin/site/enrolment", enrolment=policy)
        planet.restart(running)
        response = planet.knock(Key())
        assert (response.status_code, response.headers.get("F-Reason")) == (status, refusal)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"[planet]\ndomains = example.com", b"[planet]\ndomains = example.com\nenrolment = open\n"),
        (
            b'\xef\xbb\xbfEnrolment="invite" # ours\r\ndomains = example.com\r\n',
            b"\xef\xbb\xbfEnrolment= open # ours\r\ndomains = example.com\r\n",
        ),
        (
            b"# caf\xe9 enrolment = x\rdomains = example.com\renrolment: approval",
            b"# caf\xe9 enrolment = x\rdomains = example.com\renrolment: open",
        ),
        (
            "domains = example.com\nrealm = Zoë\nenrolment =\n".encode("utf-16"),
            "domains = example.com\nrealm = Zoë\nenrolment = open\n".encode(),
        ),
    ],
)
def test_enrolment_form_keeps_the_rest_of_the_settings_file(planet, olga, before, after):
    (file := planet.home / "favidid.ini").write_bytes(before)
    file.chmod(0o640)
    olga.does("admin/site/enrolment", enrolment="open")
    assert (file.read_bytes(), file.stat().st_mode & 0o777) == (after, 0o640)


def test_enrolment_that_the_environment_fixes_is_not_changed(planet, olga, monkeypatch):
    monkeypatch.setenv("FAVIDID_ENROLMENT", "approval")
    assert "Settings This is set by FAVIDID_ENROLMENT" in olga.is_told("admin/site/enrolment", enrolment="invite")


@pytest.mark.parametrize("policy", ["", "open\ndomains = evil.example"])
def test_enrolment_must_be_one_of_the_three(olga, policy):
    assert "Choose one of the options" in olga.is_told("admin/site/enrolment", enrolment=policy)


def test_broken_settings_file_lets_members_in_and_nobody_join(planet, olga):
    planet.configure(enrolment="open")
    (planet.home / "favidid.ini").write_text("enrolment = open\nnonsense = 1\n")
    assert reason(planet.knock(Key())) == "not-a-member"
    assert planet.sign_in(olga.key)
    assert "cannot be changed" in olga.is_told("admin/site/enrolment", enrolment="approval")


def test_import_gives_links_and_a_file_of_them_in_which_names_stay_text(either):
    olga = Tab(either, either.member("Olga", "owner"))
    response = olga.does("admin/site/import", file=upload("name;groups\n=1+1;board\n", "utf-16"))
    table = base64.b64decode(re.search(r"data:text/csv;base64,([^\"]+)", response.text)[1]).decode("utf-8-sig")
    assert table.startswith('name,link,email\r\n"\'=1+1","https://example.com/')
    assert either.get("/board", either.sign_in(Key(), token_in(response))).status_code == 200


def test_import_takes_a_named_encoding(planet, olga):
    assert "line 2: cannot tell which code page" in olga.is_told(
        "admin/site/import", file=upload("name\nИван\n", "cp1251")
    )
    olga.does("admin/site/import", file=upload("name\nИван\n", "cp1251"), encoding="cp1251")
    assert "Иван" in planet.members()


def test_import_may_be_larger_than_other_forms(either):
    olga = Tab(either, either.member("Olga", "owner"))
    assert "Added: 1." in olga.does("admin/site/import", file=upload("name\nAda" + " " * 100_000)).text
    assert olga.post("admin/site/import", file=upload(" " * 2**24)).status_code == 413
    assert olga.post("account/rename", name=" " * 100_000).status_code == 413


def test_apps_own_size_limit_is_named(tmp_path):
    planet = LocalPlanet(tmp_path / "planet", "flask").init()
    planet.app.config["MAX_CONTENT_LENGTH"] = 1000
    response = Tab(planet, planet.member("Olga", "owner")).post("admin/site/import", file=upload(" " * 2000))
    assert (response.status_code, "too large" in text_of(response)) == (413, True)


def test_export_is_the_commands_and_keeps_a_formula_as_text(planet, olga):
    planet.member("=1+1")
    response = olga.does("admin/site/export")
    assert response.data == planet.attempt("members", "export").stdout_bytes
    assert b'"\'=1+1"' in response.data
    assert response.headers["Content-Disposition"].startswith("attachment;")


def test_downloaded_backup_restores_with_the_present_enrolment(planet, olga, tmp_path):
    olga.add_key(Key(), kind="passkey")
    olga.does("admin/site/enrolment", enrolment="approval")
    (tmp_path / "file").write_bytes(olga.does("admin/site/backup").data)
    (copy := Home(tmp_path / "copy")).run("restore", "file")
    assert copy.sql("SELECT * FROM member_keys") == planet.sql("SELECT * FROM member_keys")
    assert "enrolment = approval" in (copy.home / "favidid.ini").read_text()
    assert copy.json("log")[-2]["event"] == "backup-downloaded"
