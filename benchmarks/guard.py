"""A Flask view behind `login_required`, against the bare view and Flask-Login."""

import random
import sqlite3

import flask
import flask_login

from favidid_planet import FaviDiD, login_required
from favidid_planet.web.extension import planet_of

from .measuring import call, environ, interleaved, report_ratio, report_times, serving

ROUNDS, REQUESTS = 31, 500


def app_with(wrap):
    app = flask.Flask(__name__)
    app.add_url_rule("/", "index", wrap(lambda: "members only"))
    return app


def with_cookies(codes):
    return [environ("/", cookie=f"PlanetaryCode={code}") for code in codes]


def guarded(codes, home, *, is_fresh=False):
    """If fresh, no session comes twice between two writes, so the store can never give an answer again."""
    FaviDiD(app := app_with(login_required), home=home)
    assert call(app, environ("/"))[0] == "302 FOUND"

    def fresh():
        with planet_of(app).database.write():
            return with_cookies(random.sample(codes, REQUESTS))

    return serving(app, fresh if is_fresh else lambda: with_cookies(random.choices(codes, k=REQUESTS)))


def with_one_query(site, home):
    """No login at all: the bare view, which also reads one row by its key."""
    database, member = sqlite3.connect(home / "planet.db"), site.member_ids[:1]
    query = "SELECT name FROM members WHERE id = ?"
    app = app_with(lambda view: lambda: database.execute(query, member).fetchall() and view())
    return serving(app, lambda: with_cookies(random.choices(site.visitors, k=REQUESTS)))


def with_flask_login(site, home):
    """It looks the member up in the same file, on a connection that it keeps."""
    app, database = app_with(flask_login.login_required), sqlite3.connect(home / "planet.db")
    app.secret_key = "only for this benchmark"

    class User(flask_login.UserMixin):
        def __init__(self, id, name):
            self.id, self.name = id, name

    @flask_login.LoginManager(app).user_loader
    def load(member_id):
        rows = database.execute("SELECT id, name FROM members WHERE id = ? AND status = 'active'", (member_id,))
        return next((User(*row) for row in rows.fetchall()), None)

    app.add_url_rule("/login/<id>", "login", lambda id: str(flask_login.login_user(load(id))))
    cookies = [dict(call(app, environ(f"/login/{id}"))[1])["Set-Cookie"].split(";")[0] for id in site.member_ids]
    assert call(app, environ("/"))[0].startswith("401")
    return serving(app, lambda: [environ("/", cookie=cookie) for cookie in random.choices(cookies, k=REQUESTS)])


def run(small, large):
    for journal in ("rollback", "wal"):
        home, large_home = (site.home("work", journal).home for site in (small, large))
        cases = {
            "bare": serving(app_with(lambda view: view), lambda: [environ("/") for _ in range(REQUESTS)]),
            "guarded": guarded(small.visitors, home),
            "one query": with_one_query(small, home),
            "Flask-Login": with_flask_login(small, home),
            "guarded, large": guarded(large.visitors, large_home),
            "guarded, any session": guarded(small.codes, home, is_fresh=True),
            "guarded, any session, large": guarded(large.codes, large_home, is_fresh=True),
        }
        print(f"A Flask view, journal = {journal}. {ROUNDS} rounds of {REQUESTS} requests.")
        report_times(times := interleaved(cases, ROUNDS))
        report_ratio(times, "guarded", "bare", 1.4)
        report_ratio(times, "Flask-Login", "guarded", 2.3, at_least=True)
        report_ratio(times, "guarded, large", "guarded", 1.3)
        report_ratio(times, "guarded, any session", "bare", 1.5)
        report_ratio(times, "guarded, any session, large", "guarded, any session", 1.3)
        report_ratio(times, "one query", "bare")
        report_ratio(times, "Flask-Login", "bare")
