"""Ordinary Flask apps, with their own hooks and extensions, sign a member in."""

import functools
import re
import time

import flask
import flask.views
import flask_login
import pytest
from flask_limiter import Limiter
from flask_talisman import Talisman
from flask_wtf import CSRFProtect
from werkzeug.exceptions import NotFound
from werkzeug.middleware.dispatcher import DispatcherMiddleware
from werkzeug.middleware.proxy_fix import ProxyFix

from favidid_planet import FaviDiD, FaviDiDError, current_member, login_required, protect, signed_in, signed_out
from tests.rig.pages import BASE, HTML
from tests.rig.planet import SECRET_PAGE, code_in, echo
from tests.rig.signer import AUTH, nonce_in


def start_timer():
    flask.g.start = time.monotonic()


def read_timer(result):
    assert flask.g.start
    return result


def timed_by(hook):
    def add(app):
        app.before_request(start_timer)
        getattr(app, hook)(read_timer)

    return add


def timed_by_signals(app):
    app.receivers = [lambda sender: start_timer(), lambda sender, **_: read_timer(None)]
    flask.request_started.connect(app.receivers[0], app)
    for signal in (flask.request_finished, flask.request_tearing_down, flask.appcontext_tearing_down):
        signal.connect(app.receivers[1], app)


def language_in_url(app):
    app.url_value_preprocessor(lambda endpoint, values: setattr(flask.g, "language", values.pop("language")))
    app.config["DEFAULTS"] = {"language": "en"}


def with_flask_login(app):
    manager = flask_login.LoginManager(app)
    manager.user_loader(User)


class User(flask_login.UserMixin):
    def __init__(self, id):
        self.id = id


ADDITIONS = {
    "after_request": timed_by("after_request"),
    "teardown_request": timed_by("teardown_request"),
    "teardown_appcontext": timed_by("teardown_appcontext"),
    "request signals": timed_by_signals,
    "url_value_preprocessor": language_in_url,
    "Talisman": lambda app: Talisman(app, content_security_policy="default-src *", frame_options="SAMEORIGIN"),
    "CSRFProtect": CSRFProtect,
    "Flask-Limiter": lambda app: Limiter(lambda: "all", app=app, application_limits=["4/day"], storage_uri="memory://"),
    "Flask-Login": with_flask_login,
}


def new_app():
    app = flask.Flask(__name__)
    app.config.update(SECRET_KEY="secret", TESTING=True)
    return app


def with_pages(app):
    for name, group in (("minutes", None), ("board", "board")):
        view = login_required(group=group)(lambda: SECRET_PAGE)
        app.add_url_rule(f"/{name}", name, view, defaults=app.config.get("DEFAULTS"))
    return app


def sign_in_and_out(planet, mount=""):
    """Go as a browser does, by the addresses that each answer gives."""
    login = planet.get(mount + "/minutes", headers=HTML).headers["Location"]
    assert login == f"{mount}{BASE}login?next={mount}/minutes"
    page = planet.get(login, headers=HTML)
    linked = re.findall(r'(?:src|href)="([^"]*Favicond_/static[^"]*)"', page.text)
    assert {planet.get(address).status_code for address in linked} == {200}
    key = planet.member()
    nonce = nonce_in(planet.request("POST", mount + AUTH, {"F-FaviDiD": key.did}))
    code = code_in(planet.request("POST", mount + AUTH, {"Authorization": f"FaviDiD0-3 {key.proof(nonce)}"}))
    assert planet.get(mount + "/minutes", code).data == SECRET_PAGE
    refusal, account = (planet.get(mount + path, code, HTML) for path in ("/board", BASE + "account"))
    assert [each.status_code for each in (page, refusal, account)] == [200, 403, 200]
    for each in (page, refusal, account):
        (policy,) = each.headers.getlist("Content-Security-Policy")
        assert (policy[:19], each.headers["X-Frame-Options"]) == ("default-src 'none';", "DENY")
        assert all(path.startswith(mount + "/") for path in re.findall(r'(?:src|href|action)="(/[^"]*)"', each.text))
    form = {"csrf": re.search(r'name="csrf" value="([^"]+)"', account.text)[1]}
    out = planet.request("POST", mount + BASE + "logout", {"Cookie": f"PlanetaryCode={code}", **HTML}, data=form)
    assert (out.headers["Location"], planet.get(mount + "/minutes", code).status_code) == (mount + "/", 401)


@pytest.mark.parametrize("has_receiver", [False, True])
@pytest.mark.parametrize("is_first", [False, True])
@pytest.mark.parametrize("addition", ADDITIONS)
def test_app_signs_in(planet, stack, addition, is_first, has_receiver):
    app = new_app()
    for step in [ADDITIONS[addition], functools.partial(FaviDiD, home=planet.home)][:: 1 if is_first else -1]:
        step(app)
    if has_receiver:
        stack.enter_context(signed_in.connected_to(lambda sender, member: None, app))
    planet.restart(with_pages(app))
    sign_in_and_out(planet)


def test_factory_reads_its_home_from_the_config(planet, monkeypatch):
    monkeypatch.setenv("FAVIDID_HOME", "elsewhere")
    app = new_app()
    app.config["FAVIDID_HOME"] = planet.home
    FaviDiD().init_app(app)
    planet.restart(with_pages(app))
    sign_in_and_out(planet)
    (other := new_app()).config["FAVIDID_HOME"] = "elsewhere"
    assert FaviDiD(other, home=planet.home)  # the argument comes first


@pytest.mark.parametrize("kind", ["flask", "wsgi"])
def test_mounted_app_signs_in_under_its_prefix(planet, kind):
    FaviDiD(app := with_pages(new_app()), home=planet.home)
    inner = app if kind == "flask" else protect(echo, planet.home, {"/": None, "/board": "board"})
    planet.restart(DispatcherMiddleware(NotFound(), {"/club/app": inner}))
    sign_in_and_out(planet, "/club/app")


@pytest.mark.parametrize("prefix", ["//evil.example", "evil.example", "https://evil.example", "/a/.."])
def test_mount_point_never_leads_to_another_site(either, prefix):
    location = either.get("/", headers=HTML, environ={"SCRIPT_NAME": prefix}).headers["Location"]
    assert location.startswith(BASE + "login")


def test_routes_stay_inside_the_apps_middleware(planet):
    app = new_app()
    app.wsgi_app = ProxyFix(app.wsgi_app)
    FaviDiD(app, home=planet.home)
    planet.restart(app)
    proxied = planet.get(BASE + "login", headers={"X-Forwarded-Proto": "https"}, base="http://example.com")
    assert proxied.status_code == 200


@pytest.mark.parametrize("mount", ["", "/app"])
def test_url_for(planet, mount):
    FaviDiD(app := new_app(), home=planet.home)
    with app.test_request_context(base_url=f"https://example.com{mount}"):
        assert flask.url_for("favidid.login", next="/a") == f"{mount}{BASE}login?next=/a"
        for name in ("account", "admin", "setup", "me", "check", "logout", "auth"):
            assert flask.url_for(f"favidid.{name}") == mount + BASE + name


def test_receiver_has_the_contexts_the_session_and_the_teardown(planet, stack):
    app, closed = new_app(), []
    for add in (with_flask_login, timed_by("teardown_request"), timed_by("teardown_appcontext")):
        add(app)
    for hooks in (app.teardown_request_funcs[None], app.teardown_appcontext_funcs):
        hooks.insert(0, lambda error: closed.append(flask.g.get("connection")))  # after the one that fails
    app.get("/who")(lambda: flask_login.current_user.id)
    FaviDiD(app, home=planet.home)
    planet.restart(app)

    def receive(sender, member):
        flask.g.connection = f"{flask.current_app.name} {flask.request.path}"
        flask_login.login_user(User(member.id))
        flask.after_this_request(lambda response: response.headers.set("Welcome", member.name) or response)

    stack.enter_context(signed_in.connected_to(receive, app))
    answer = planet.knock(key := planet.member())
    assert (answer.headers["Welcome"], closed) == ("Ada", [None, *[f"{app.name} {AUTH}"] * 2])
    cookies = "; ".join(each.partition(";")[0] for each in answer.headers.getlist("Set-Cookie"))
    assert planet.get("/who", headers={"Cookie": cookies}).text == key.id


def test_error_in_a_receiver_goes_to_the_apps_handler(planet, stack):
    FaviDiD(app := new_app(), home=planet.home)
    app.register_error_handler(ZeroDivisionError, lambda error: ("handled", 418))
    planet.restart(app)
    stack.enter_context(signed_in.connected_to(lambda sender, member: 1 / 0, app))
    assert planet.knock(planet.member()).status_code == 418


def passing(view):
    return functools.wraps(view)(lambda: view())


@pytest.mark.parametrize("is_first", [False, True])
def test_decorator_above_the_route_guards(planet, is_first):
    app, blueprint = new_app(), flask.Blueprint("part", __name__)
    if is_first:
        FaviDiD(app, home=planet.home)

    @app.get("/second", endpoint="second")
    @login_required
    @app.get("/plain")
    def plain():
        return current_member.name

    @login_required
    @passing
    @blueprint.get("/between")
    @passing
    def between():
        return current_member.name

    @login_required(group="board")
    @app.get("/board")
    @login_required
    def board():
        return current_member.name

    @login_required
    @(lambda cls: app.add_url_rule("/class", view_func=cls.as_view("class")) or cls)
    class Resource(flask.views.MethodView):
        def get(self):
            return current_member.name

    app.register_blueprint(blueprint)
    if not is_first:
        FaviDiD(app, home=planet.home)
    planet.restart(app)
    paths = ("/plain", "/second", "/between", "/class", "/board")
    codes = (None, planet.sign_in(planet.member()), planet.sign_in(planet.member("Bo", "board")))
    statuses = [[planet.get(path, code).status_code for path in paths] for code in codes]
    assert statuses == [[401] * 5, [200, 200, 200, 200, 403], [200] * 5]


def statuses(planet, app, *paths, code=None):
    planet.restart(app)
    return [planet.get(path, code).status_code for path in paths]


def test_decorator_between_two_routes_guards_both(planet):
    FaviDiD(app := new_app(), home=planet.home)

    @app.get("/upper", endpoint="upper")
    @login_required(group="board")
    @login_required
    @passing
    @app.get("/lower")
    def page():
        return "page"

    assert statuses(planet, app, "/upper", "/lower", code=planet.sign_in(planet.member())) == [403, 403]


def test_late_guard_counts_through_other_wrappers_and_as_a_call(planet, caplog):
    FaviDiD(app := new_app(), home=planet.home)

    def board_only(view):
        return login_required(group="board")(view)

    @board_only
    @(lambda view: lambda: view())  # without functools.wraps
    @app.get("/own")
    def own():
        return "page"

    def called():
        return "page"

    called = login_required(app.get("/called")(called))
    app.view_functions["own"] = passing(app.view_functions["own"])  # as instrumentation does
    assert statuses(planet, app, "/own", "/called") == [401, 401]
    assert "guards 'called'" in caplog.text


def test_route_decorator_that_returns_nothing_fails_at_start_up():
    for decorator in (login_required, login_required(group="board")):
        with pytest.raises(FaviDiDError, match="below the route"):
            decorator(None)
    assert callable(login_required(None, group="board"))  # as a decorator of the app's own passes it on


def test_view_that_is_served_both_ways_stays_public_where_it_is_bare(planet):
    def page():
        return "page"

    apps = [new_app() for _ in range(3)]
    for app in apps:
        FaviDiD(app, home=planet.home)
        app.add_url_rule("/public", "public", page if app is not apps[1] else news)
    apps[2].add_url_rule("/private", "private", passing(login_required(page)))
    apps[1].add_url_rule("/private", "private", lambda: guarded_news())
    assert statuses(planet, apps[0], "/public") == [200]
    for app in apps[1:]:
        assert statuses(planet, app, "/public", "/private") == [200, 401]


def news():
    return "news"


guarded_news = login_required(news)


def test_receiver_can_end_flask_logins_remember_cookie(planet, stack):
    app = new_app()
    for add in (with_flask_login, timed_by("after_request")):
        add(app)
    app.after_request(lambda response: flask.Response("replaced", 500))
    FaviDiD(app, home=planet.home)
    planet.restart(app)
    stack.enter_context(signed_out.connected_to(lambda sender, member: flask_login.logout_user(), app))
    code = planet.sign_in(planet.member())
    headers = {"Authorization": f"PlanetaryCode {code}", "Cookie": "remember_token=x"}
    answer = planet.request("POST", BASE + "logout", headers)
    assert answer.status_code == 204
    assert {"PlanetaryCode=", "remember_token="} <= {
        each.split(";")[0] for each in answer.headers.getlist("Set-Cookie")
    }
