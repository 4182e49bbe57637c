"""Taking over from Directory Privacy, with files that Apache's own htpasswd wrote."""

import re
import shutil
import subprocess
import threading
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from favidid_planet.accounts import old_passwords, password_hashes
from favidid_planet.accounts.planet import Planet
from tests.rig.hosting import PAGE, SECRET
from tests.rig.pages import BASE, HTML, Tab
from tests.rig.planet import reason
from tests.rig.signer import Key

USERS = {"ann": ("pass & wörd", "m"), "bo": ("second", "B")}
SHA = "{SHA}qUqP5cyxm6YcTAhz05Hph5gvu9M="  # of "test"
OTHER_SHA = "{SHA}0JQeaNqPOBUf+Gph/Fn3xc+fyqI="  # of "other"


def redeem(site, user, password):
    """Return the invite that a password gets, or ""."""
    answer = site.request("POST", BASE + "password", headers=HTML, data={"username": user, "password": password})
    return answer.headers.get("Location", "").partition("#invite=")[2]


@pytest.mark.parametrize("option", "mBsd25")
@settings(max_examples=10)
@given(st.text(st.characters(min_codepoint=33, max_codepoint=0x2FF), min_size=1, max_size=40))
def test_each_hash_of_htpasswd_is_checked(option, password):
    if not shutil.which("htpasswd"):
        pytest.skip("htpasswd is not installed")
    line = subprocess.run(["htpasswd", "-ni" + option, "ann"], input=password.encode(), capture_output=True).stdout
    stored = line.decode().strip().partition(":")[2]
    assert password_hashes.is_supported(stored)
    assert [password_hashes.matches(each, stored) for each in (password, " " + password, "", stored)] == [True] + [
        False
    ] * 3


@pytest.mark.parametrize("stored", ["", "*", "*0", "!", "plain", "$9$salt$" + "a" * 22])
def test_locked_or_unknown_hash_matches_nothing(stored):
    assert not password_hashes.is_supported(stored)
    assert not any(password_hashes.matches(each, stored) for each in ("x", stored))


@pytest.mark.parametrize(
    "options", [{}, {"override": "FileInfo AuthConfig", "litespeed": True}], ids=["if", "litespeed"]
)
def test_folder_is_never_open_and_its_users_join_once(host, options):
    site = host(**options).set_up()
    site.with_directory_privacy("/members", {**USERS, "cy": ("third", "s")}, "user ann bo")
    outsider, leaks, done = site.signed_in("ann"), [], threading.Event()
    assert "Take over" in site.fails("protect", "/members")

    def stranger():
        for _ in range(100_000):
            leaks.append(SECRET in site.get("/members/").text)
            if done.is_set():
                break

    (watching := threading.Thread(target=stranger)).start()
    try:
        site.run("protect", "/members", "--take-over", "users")
    finally:
        done.set()
        watching.join()
    assert {*leaks} == {False}
    assert SECRET not in site.get("/members/", auth=("bo", "second")).text
    assert [redeem(site, *each) for each in (("ann", "second"), ("cy", "third"))] == ["", ""]
    codes = [site.sign_in(Key(), redeem(site, user.title(), password)) for user, (password, _) in USERS.items()]
    assert [site.serves("/members/", code) for code in (*codes, outsider)] == [True, True, False]
    assert redeem(site, "bo", "second") == ""


def test_failed_takeover_leaves_the_password_and_makes_no_member(host):
    site = host().set_up()
    rules = site.with_directory_privacy("/members", USERS)
    site.put(
        "members/.htaccess", rules.read_text() + "RewriteEngine On\nRewriteRule ^favidid-check-\\w+\\.\\w+$ - [F]\n"
    )  # not the scratch folder
    before = site.published()
    assert "nothing was changed" in site.fails("protect", "/members", "--take-over", "all")
    assert (site.published(), site.members()) == (before, {})


def test_subfolder_keeps_its_own_password_until_it_is_taken_over(host):
    site = host().set_up()
    site.with_directory_privacy("/members", USERS)
    site.put("members/board/index.html", PAGE)
    site.put("members/board/.htaccess", "<Limit GET POST>\r\nrequire user bo\r\n</Limit>\r\n")
    assert "Take that folder over first" in site.fails("protect", "/members/board", "--take-over", "users")
    site.run("protect", "/members", "--take-over", "all")
    ann = site.sign_in(Key(), redeem(site, "ann", USERS["ann"][0]))
    assert [site.serves(path, ann) for path in ("/members/", "/members/board/")] == [True, False]
    site.run("protect", "/members/board", "--take-over", "users")
    bo = site.sign_in(Key(), redeem(site, "bo", "second"))
    assert ([site.serves("/members/board/", code) for code in (ann, bo)], list(site.members())) == (
        [False, True],
        ["ann", "bo"],
    )


def test_whole_site_is_set_up_behind_its_password_and_taken_over(host):
    site = host()
    site.with_directory_privacy("/", USERS)
    site.get(BASE + "setup", auth=("bo", "second"))
    form = {"code": site.setup_code, "domains": site.url}
    link = site.request("POST", BASE + "setup", data=form, auth=("bo", "second")).headers["Location"]
    owner = site.sign_in(Key(), link.partition("#invite=")[2])
    assert not site.serves("/members/", owner)
    site.run("protect", "/", "--take-over", "all")
    assert [site.serves("/members/", code) for code in (owner, None)] == [True, False]


def test_interrupted_takeover_stays_closed_and_loses_no_user(host):
    site = host(more='<If "%{HTTP_USER_AGENT} =~ /FaviDiD-Planet/">\nRequire all denied\n</If>\n').set_up()
    site.with_directory_privacy("/members", USERS)
    owner = site.owner()
    csrf = site.get(BASE + "me", owner).headers["F-CSRF"]

    def post(form, **fields):
        return site.request("POST", f"{BASE}admin/{form}", owner, HTML, data={"csrf": csrf, **fields}).text

    token = re.search(r'name="token" value="(\w+)"', post("folders/take-over", path="/members", who="all"))[1]
    post("folders/answers", token=token, answers="401g 401g 200")  # and then the browser is closed
    assert not site.serves("/members/")
    post("doctor/run")
    assert site.serves("/members/", site.sign_in(Key(), redeem(site, "bo", "second")))


def take_over(planet, users, *groups):
    with (opened := Planet(planet.home)).change(time.time(), "test") as change:
        old_passwords.add_users(opened, change, users, groups)


@pytest.fixture
def ann(planet):
    take_over(planet, {"ann": SHA})


@pytest.mark.engines
def test_user_of_two_folders_with_one_password_is_one_member_even_after_a_merge(planet, ann):
    planet.sign_in(Key(), redeem(planet, "ann", "test"))
    olga, kept = Tab(planet, planet.member("Olga", "owner")), planet.member("Ann Example")
    olga.does("admin/merge/confirm", member=kept.id, other=planet.members()["ann"]["id"])
    take_over(planet, {"Ann": SHA}, "photos")
    assert {name: each["groups"] for name, each in planet.members().items()} == {
        "Ann Example": ["photos"],
        "Olga": ["owner"],
    }
    assert not redeem(planet, "ann", "test")


@pytest.mark.parametrize("password_hash", [SHA, OTHER_SHA], ids=["same", "other"])
@pytest.mark.parametrize("change", ["block ann", "remove ann", "set ann --ends 2020-01-01"])
def test_another_folders_password_brings_back_nobody_who_was_put_out(planet, ann, change, password_hash):
    planet.run("members", *change.split())
    take_over(planet, {"ann": password_hash}, "photos")
    assert [redeem(planet, "ann", each) for each in ("test", "other")] == ["", ""]


def test_namesake_with_another_password_is_another_member(planet, ann):
    take_over(planet, {"ann": OTHER_SHA}, "photos")
    codes = [planet.sign_in(Key(), redeem(planet, "ann", each)) for each in ("test", "other")]
    assert [planet.get(BASE + "me", code).json["groups"] for code in codes] == [[], ["photos"]]


@pytest.mark.engines
def test_password_gets_one_working_link_and_only_for_a_time(planet, ann, clock):
    first, second = redeem(planet, "ann", "test"), redeem(planet, "ann", "test")
    assert (reason(planet.knock(Key(), first)), bool(second)) == ("bad-invite", True)
    assert "Use your old password" in planet.get(BASE + "login").text
    clock.now += 30 * 86400 + 5
    assert (redeem(planet, "ann", "test"), "Use your old password" in planet.get(BASE + "login").text) == ("", False)


@pytest.mark.parametrize(
    "commands",
    [[("groups", "ann", "owner")], [("block", "ann"), ("unblock", "ann")], [("add", Key().did, "--member", "ann")]],
    ids=["owner", "blocked", "joined"],
)
def test_password_is_void_once_the_member_is_more_than_a_newcomer(planet, ann, commands):
    for command in commands:
        planet.run("members", *command)
    assert redeem(planet, "ann", "test") == ""


def test_link_from_a_password_makes_no_owner(planet, ann):
    link = redeem(planet, "ann", "test")
    planet.run("members", "groups", "ann", "owner")
    assert reason(planet.knock(Key(), link)) == "bad-invite"


def test_restore_revives_no_used_password(planet, ann):
    planet.run("backup", "b")
    planet.sign_in(Key(), redeem(planet, "ann", "test"))
    planet.run("restore", "b")
    assert redeem(planet, "ann", "test") == ""


def test_guessing_is_limited(planet, ann):
    planet.configure(failure_limit=2)
    assert [redeem(planet, "ann", password) for password in ("a", "b", "test")] == [""] * 3
