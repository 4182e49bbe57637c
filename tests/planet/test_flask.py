import flask
import pytest

from favidid_planet import FaviDiD, FaviDiDError, current_member, joined, login_required, signed_in, signed_out
from favidid_planet.testing import sign_in
from tests.rig.planet import LocalPlanet, flask_site
from tests.rig.signer import Key


@pytest.fixture
def app(planet):
    planet.restart(flask_site(planet.home))
    return planet.app


def test_signals_tell_who_joined_signed_in_and_out(planet, app, stack):
    heard = []
    for signal in (joined, signed_in, signed_out):

        def note(sender, member, name=signal.name):
            heard.append((name, member.name, member.status))

        stack.enter_context(signal.connected_to(note, app))
    key = Key()
    planet.knock(key)
    planet.logout(planet.sign_in(key, planet.invite("--name", "Ada")))
    planet.sign_in(key)
    assert heard == [(name, "Ada", "active") for name in ("joined", "signed_in", "signed_out", "signed_in")]


def test_joined_tells_of_someone_who_waits(planet, stack):
    planet.kind, heard = "flask", []
    planet.configure(enrolment="approval")
    stack.enter_context(joined.connected_to(lambda sender, member: heard.append(member.status), planet.app))
    key = Key()
    planet.knock(key)
    planet.knock(key)
    assert heard == ["pending"]


def test_current_member_is_false_for_a_stranger_on_a_public_page(planet, app):
    app.add_url_rule("/hi", "hi", lambda: flask.render_template_string("{{ current_member.name or 'nobody' }}"))
    app.add_url_rule("/bool", "bool", lambda: str(bool(current_member)))
    code = planet.sign_in(planet.member("<b>"))
    assert [planet.get("/hi").text, planet.get("/hi", code).text] == ["nobody", "&lt;b&gt;"]
    assert [planet.get("/bool").text, planet.get("/bool", code).text] == ["False", "True"]


def test_member_does_not_linger_in_a_long_lived_app_context(planet, app):
    app.add_url_rule("/bool", "bool", lambda: str(bool(current_member)))
    code = planet.sign_in(planet.member())
    with app.app_context():
        assert [planet.get("/bool", code).text, planet.get("/bool").text] == ["True", "False"]


def test_helper_signs_a_test_client_in(app):
    client = app.test_client()
    member = sign_in(client, name="Ada")
    assert (client.get("/").headers["Seen-User"], client.get("/board").status_code) == (member.id, 403)
    sign_in(client, groups=["board"])
    assert client.get("/board").status_code == 200


def test_one_extension_serves_two_apps_with_their_own_homes(planet, tmp_path):
    extension, planets = FaviDiD(), [planet, LocalPlanet(tmp_path / "second").init()]
    for each in planets:
        each.restart(flask.Flask(__name__))
        extension.init_app(each.app, home=each.home)
    code = planet.sign_in(planet.member())
    assert [each.get("/Favicond_/favidid/me", code).status_code for each in planets] == [200, 401]


def test_view_stays_closed_if_the_extension_was_forgotten():
    app = flask.Flask(__name__)
    app.testing = True
    app.add_url_rule("/", "index", login_required(lambda: "secret"))
    with pytest.raises(FaviDiDError, match="call FaviDiD"):
        app.test_client().get("/")


def test_group_given_wrongly_is_named_at_once():
    with pytest.raises(FaviDiDError, match="by keyword"):
        login_required("board")
    for group in ("", ["board"]):
        with pytest.raises(FaviDiDError, match="not a group name"):
            login_required(group=group)


def test_apps_own_hooks_neither_shut_the_door_nor_publish_a_page(planet):
    app = flask.Flask(__name__)
    app.before_request(login_required(lambda: None))
    app.after_request(lambda response: response.headers.set("Cache-Control", "public, max-age=600") or response)
    app.add_url_rule("/", "index", lambda: "page")
    FaviDiD(app, home=planet.home)
    planet.restart(app)
    code = planet.sign_in(planet.member())
    assert planet.get("/").status_code == 401
    caching = [planet.get(path, code).headers["Cache-Control"] for path in ("/", "/Favicond_/favidid/me")]
    assert caching == ["private, no-cache", "no-store"]


def test_routes_answer_when_the_app_is_mounted_on_their_prefix(planet, app):
    assert "compat" in planet.get("/planet.json", base="https://example.com/Favicond_").json
