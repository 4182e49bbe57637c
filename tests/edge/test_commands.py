import subprocess
from pathlib import Path

import pytest

from favidid_edge.cli import main
from tests.rig.planet import error_line, invoke
from tests.rig.scripts import planet_that, proofs_sent
from tests.rig.servers import EDGE
from tests.rig.terminal import on_terminal


def test_without_a_terminal_login_needs_yes(other):
    server = other(planet_that())
    assert "add --yes" in error_line(invoke(main, "login", server.url, input="y\ny\n"))
    assert (server.seen, Path("edge").exists()) == ([], False)


@pytest.mark.parametrize(("answer", "proofs"), [("y", 1), ("n", 0)])
def test_prompts_have_no_preselected_answer(other, answer, proofs):
    server = other(planet_that())
    with on_terminal([*EDGE, "login", server.url]) as (process, until):
        until("Make one? [y/n]: ", then="y\n")
        shown = until("Sign in? [y/n]: ", then="\n")
        assert shown.index(server.url) < shown.index("Club")
        until("Sign in? [y/n]: ", then=f"{answer}\n")
        assert process.wait(60) == 1 - proofs
    assert len(proofs_sent(server)) == proofs


def test_locked_key_is_unlocked_only_to_sign(other):
    server, known = other(planet_that()), {"FAVIDID_EDGE_PASSPHRASE": "open sesame"}
    invoke(main, "new", "--passphrase", env=known)
    with on_terminal([*EDGE, "login", server.url, "--yes"]) as (_, until):
        until("Passphrase: ", then="open sesame\n")
        assert "sesame" not in until("Signed in")
    assert invoke(main, "get", server.url).stdout == "PlanetaryCode=c1"


def test_get_signs_in_again_after_an_expiry(other, clock):
    server = other(planet_that())
    invoke(main, "login", server.url, "--yes")
    clock.now += 100
    assert [invoke(main, "get", server.url).stdout for _ in range(2)] == ["PlanetaryCode=c2"] * 2
    assert [path.stat().st_mode & 0o777 for path in Path("edge/sessions").iterdir()] == [0o600]


def test_get_signs_in_nowhere_by_itself(other):
    server, stranger = other(planet_that()), other(planet_that())
    invoke(main, "login", server.url, "--yes")
    assert "not signed in" in error_line(invoke(main, "get", stranger.url))
    assert stranger.seen == []


def test_identities_do_not_share_a_session(other):
    server = other(planet_that())
    invoke(main, "login", server.url, "--yes")
    invoke(main, "--identity", "work", "new")
    assert "not signed in" in error_line(invoke(main, "--identity", "work", "get", server.url))


def test_suggested_commands_act_on_the_same_identity(other):
    server = other(planet_that())
    assert invoke(main, "new").stderr.endswith(": favidid export FILE\n")
    assert error_line(invoke(main, "--identity", "work", "id")).endswith(": favidid --identity work new")
    joined = invoke(main, "--identity", "work", "login", server.url, "--yes")
    export, get = (text.rpartition(": favidid ")[2].split() for text in (joined.stderr, joined.stdout))
    assert invoke(main, *export).exit_code == invoke(main, *get).exit_code == 0
    assert Path("FILE").read_bytes() == Path("edge/keys/work.json").read_bytes()


def test_page_is_bytes_for_a_pipe_and_plain_text_for_a_terminal(other):
    server = other(planet_that(page=lambda request: (200, {}, b"\xffa\x1b[2Jend")))
    invoke(main, "login", server.url, "--yes")
    assert invoke(main, "get", server.url.removeprefix("http://")).stdout_bytes == b"\xffa\x1b[2Jend"
    with on_terminal([*EDGE, "get", server.url]) as (_, until):
        assert "\x1b" not in until("end")


def test_failed_logout_keeps_the_code_for_another_try(other):
    server = other(planet_that(page=lambda request: (503 if request.command == "POST" else 200, {}, b"page")))
    invoke(main, "login", server.url, "--yes")
    assert "still signed in" in error_line(invoke(main, "logout", server.url))
    assert invoke(main, "get", server.url).stdout == "page"


@pytest.mark.parametrize("url", ["", "ftp://localhost", "localhost:x/#invite=s3cret", "localhost/#invite="])
def test_bad_address_gives_one_line_and_makes_no_key(url):
    assert "s3cret" not in error_line(invoke(main, "login", url, "--yes"))
    assert not Path("edge").exists()


def test_address_that_redirected_leads_to_the_session(other, certificate):
    target = other(planet_that(), certificate)
    old, trust = (
        other(lambda request: (301, {"Location": target.url + request.path}, b"")),
        f"--ca-file={certificate[0]}",
    )
    invoke(main, "login", old.url, "--yes", trust)
    assert invoke(main, "get", old.url, trust).stdout == "PlanetaryCode=c1"
    assert invoke(main, "logout", old.url, trust).stdout == f"Signed out of {target.url}.\n"
    assert len(old.seen) == 1


def test_timeout_must_be_a_number():
    assert invoke(main, "login", "localhost", "--yes", "--timeout", "nan").exit_code == 2


def test_open_starts_the_browser_with_a_link_of_its_own_making(other, monkeypatch):
    server = other(planet_that(page=lambda request: (200, {}, b'{"token": "t0ken", "url": "file:///etc/passwd"}')))
    monkeypatch.setenv("BROWSER", """sh -c 'echo "$0" > opened' %s""")
    assert "add --yes" in error_line(invoke(main, "open", server.url))
    printed = subprocess.check_output([*EDGE, "open", server.url + "//a b?c=1#d", "--yes"], text=True)
    link = server.url + "/Favicond_/favidid/login?next=/a%2520b%3Fc%3D1%23d#open=t0ken\n"
    assert (printed, Path("opened").read_text()) == (link, link)
    assert server.seen[-1].headers["Authorization"] == "PlanetaryCode c1"


@pytest.mark.parametrize("answer", [(404, {}, b"<h1>"), (200, {}, b'{"token": "a b"}'), (302, {"Location": "/x"}, b"")])
def test_open_names_a_site_that_hands_nothing_on(other, answer):
    server = other(planet_that(page=lambda request: answer))
    invoke(main, "login", server.url, "--yes")
    assert "did not create a browser sign-in link" in error_line(invoke(main, "open", server.url, "--print"))


@pytest.mark.parametrize("expires", ["9" * 400, "NaN", "[" * 100_000], ids=len)
def test_damaged_saved_code_only_means_signing_in_again(other, expires):
    server = other(planet_that())
    invoke(main, "login", server.url, "--yes")
    (saved,) = Path("edge/sessions").iterdir()
    saved.write_text(f'{{"version": 1, "code": "c1", "expires": {expires}}}')
    assert "not signed in" in error_line(invoke(main, "get", server.url))
