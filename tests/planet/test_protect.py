import posixpath
import subprocess
import sys
from wsgiref.validate import validator

import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_planet import FaviDiDError, create_app, protect
from tests.rig.planet import echo
from tests.rig.signer import AUTH


def status(planet, path, code=None, mount=""):
    return planet.get("/", code, environ={"PATH_INFO": path, "SCRIPT_NAME": mount}).status_code


@pytest.fixture
def partly(planet):
    paths = {"/members/": None, "/board": "board", "/board/news": None, "/café": None}
    planet.restart(protect(echo, planet.home, paths))
    return planet


@pytest.mark.parametrize(
    "path",
    ["/board", "/board/", "/board/a", "//board", "/./board", "/a/../board", "/../board", "/board/../a", "board",
     "/%62oard", "/%2562oard", "/a/%2e%2e/board", "/board%2fa", "/BOARD", "/board\\a", "/a\\..\\board", "/board;x=1",
     "/board.", "/board\n", "/board\0.txt", "/board/news/../a", "/board/NEWS", "/board//news", "/a/..;/board"],
)  # fmt: skip
def test_no_spelling_of_a_path_gets_round_its_group(partly, path):
    assert status(partly, path) == 401
    assert status(partly, path, partly.sign_in(partly.member())) == 403
    assert status(partly, path, partly.sign_in(partly.member("Bo", "board"))) == 200


@pytest.mark.parametrize("path", ["", "/", "/boardgames", "/board.html", "/a/board", "/members-wanted"])
def test_only_whole_segments_match(partly, path):
    assert status(partly, path) == 200


def test_closest_rule_wins(partly):
    assert status(partly, "/board/news/may") == 401
    assert status(partly, "/board/news/may", partly.sign_in(partly.member())) == 200


@pytest.mark.parametrize("path", ["/café", "/cafe\u0301"])
def test_path_beyond_ascii_matches(partly, path):
    assert status(partly, path.encode().decode("latin-1")) == 401


@pytest.mark.parametrize(("mount", "path"), [("/app", "/members"), ("/members", "/a")])
def test_rule_holds_counted_from_the_mount_or_from_the_domain(partly, mount, path):
    assert status(partly, path, mount=mount) == 401


@given(segments=st.lists(st.sampled_from(["board", "news", "a", "..", ".", ""]), max_size=6))
def test_whatever_resolves_into_a_rule_is_guarded(partly, segments):
    path = "/" + "/".join(segments)
    if posixpath.normpath(path).strip("/").split("/")[0] == "board":
        assert status(partly, path) == 401
    elif "board" not in segments:
        assert status(partly, path) == 200


def test_own_prefix_is_no_way_into_the_app(planet):
    assert status(planet, "/Favicond_/../board") == 404


def test_routes_answer_when_the_app_is_mounted_on_their_prefix(planet):
    planet.restart(validator(create_app(planet.home)))
    with planet.get("/", environ={"SCRIPT_NAME": "/Favicond_", "PATH_INFO": "/planet.json"}) as response:
        assert "compat" in response.json


def test_public_page_knows_a_member_and_believes_no_claim(planet):
    def app(environ, start_response):
        start_response("200 OK", [])
        return [repr({name: value for name, value in environ.items() if "REMOTE_USER" in name}).encode()]

    planet.restart(protect(app, planet.home, {"/board": "board"}))
    key, claims = planet.member(), {"headers": {"Remote-User": "x"}, "environ": {"REMOTE_USER": "x"}}
    assert planet.get("/", **claims).text == "{}"
    assert planet.get("/", planet.sign_in(key), **claims).text == repr({"REMOTE_USER": key.id})


@pytest.mark.parametrize(
    ("own", "sent"),
    [("public, max-age=60", "private, no-cache"), ("no-store", "no-store"), ("private, a", "private, a")],
)
def test_app_cannot_make_a_members_page_public(planet, own, sent):
    def app(environ, start_response):
        start_response("200 OK", [("cache-control", own), ("CDN-Cache-Control", "max-age=60")])
        return []

    planet.restart(protect(app, planet.home))
    headers = planet.get("/", planet.sign_in(planet.member())).headers
    assert (headers.getlist("Cache-Control"), headers.get("CDN-Cache-Control")) == ([sent], None)


@pytest.mark.parametrize(
    "paths", [{}, ["/"], {"board": None}, {"/board/*": None}, {"/": ""}, {"/": ["a", "b"]}], ids=str
)
def test_rules_that_would_not_protect_stop_start_up(planet, paths):
    with pytest.raises(FaviDiDError, match=r"protect\(\)"):
        protect(echo, planet.home, paths)


def test_sign_in_and_guard_run_without_flask(planet):
    key = planet.member()
    script = """if True:
        import sys
        from favidid_planet import protect
        home, auth, did, proof = sys.argv[1:]
        app = protect(lambda environ, start: start("200 OK", []) or [], home)
        def call(method, path, **more):
            seen = []
            environ = {"REQUEST_METHOD": method, "PATH_INFO": path, "wsgi.url_scheme": "https", **more}
            app(environ, lambda status, headers, *_: seen.extend([print(status[:3]), dict(headers)]))
            return seen[1]
        call("POST", auth, HTTP_F_FAVIDID=did)
        cookie = call("POST", auth, HTTP_AUTHORIZATION="FaviDiD0-3 " + proof)["Set-Cookie"]
        call("GET", "/", HTTP_COOKIE=cookie)
        call("GET", "/")
        call("GET", "/Favicond_/favidid/me", HTTP_COOKIE=cookie)
        print(sorted({"flask", "werkzeug", "jinja2", "click", "requests", "favidid_edge"} & set(sys.modules)))
    """
    command = [sys.executable, "-c", script, planet.home, AUTH, key.did, key.proof(planet.nonce(key))]
    assert subprocess.check_output(command, text=True).split() == ["401", "200", "200", "401", "200", "[]"]


def test_session_over_plain_http_is_a_stranger_on_a_public_path(planet):
    code = planet.sign_in(ada := planet.member())
    planet.restart(protect(echo, planet.home, {"/board": None}))
    seen = [planet.get("/", code, base=f"{scheme}://example.com").headers["Seen-User"] for scheme in ("https", "http")]
    assert seen == [ada.id, "nobody"]
