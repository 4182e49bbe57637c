"""A Planet in this process, driven through its two doors: the command and WSGI."""

import inspect
import io
import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import flask
from click.testing import CliRunner
from werkzeug.test import Client

from favidid_planet import FaviDiD, current_member, login_required, protect
from favidid_planet.cli import main

from .signer import AUTH, Key, nonce_in

SECRET_PAGE = b"members only"


def invoke(command, *arguments, **options):
    """Run a command. An exception that would reach the user as a traceback fails the test."""
    apart = {"mix_stderr": False} if "mix_stderr" in inspect.signature(CliRunner).parameters else {}
    return CliRunner(**apart).invoke(command, [str(each) for each in arguments], catch_exceptions=False, **options)


def error_line(result):
    assert result.exit_code == 1, result.stdout + result.stderr
    (line,) = result.stderr.splitlines()
    return line


def code_in(response):
    return re.match(r"PlanetaryCode=([^;]+)", response.headers["Set-Cookie"])[1]


def reason(response):
    """The reason of a refusal, which must be the specified one in every other respect."""
    assert (response.status_code, response.json) == (401, {"proto": "FaviDiD-Auth", "success": False})
    assert "Set-Cookie" not in response.headers
    assert int(response.headers["Retry-After"]) > 0
    assert nonce_in(response)
    return response.headers["F-Reason"]


def echo(environ, start_response):
    start_response("200 OK", [("Content-Type", "text/plain"), ("Seen-User", environ.get("REMOTE_USER", "nobody"))])
    return [SECRET_PAGE]


def flask_site(home):
    app = flask.Flask(__name__)
    app.testing = True
    FaviDiD(app, home=home)

    def page():
        return SECRET_PAGE, {"Seen-User": current_member.id}

    app.add_url_rule("/", "index", login_required(page), methods=["GET", "POST"])
    app.add_url_rule("/board", "board", login_required(group="board")(page))
    return app


class Home:
    database = None  # on a server

    def __init__(self, path):
        self.home = path

    def init(self, domain="example.com", on=None, **settings):
        self.database = on
        self.owner_invite = self.json("init", "--domain", domain, *(["--database", on.url] if on else []))
        self.configure(domains=domain, **settings, **({"database": on.url} if on else {}))
        return self

    def configure(self, **settings):
        self.settings = {**getattr(self, "settings", {}), **settings}
        lines = [f"{name} = {value}\n" for name, value in self.settings.items()]
        (self.home / "favidid.ini").write_text("[planet]\n" + "".join(lines), encoding="utf-8")

    def attempt(self, *arguments, **options):
        return invoke(main, "--home", self.home, *arguments, **options)

    def run(self, *arguments):
        result = self.attempt(*arguments)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    def fails(self, *arguments):
        return error_line(self.attempt(*arguments))

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--json"))

    def member(self, name="Ada", *groups):
        key = Key()
        key.id = self.json("members", "add", key.did, "--name", name, *(f"--group={g}" for g in groups))["id"]
        return key

    def members(self):
        return {member["name"]: member for member in self.json("members", "list")}

    def bring(self, data, *options):
        """Import a list, and return the result."""
        Path("list").write_bytes(data if isinstance(data, bytes) else data.encode())
        return self.attempt("members", "import", "list", *options)

    def invite(self, *options):
        return self.json("invite", *options)["token"]

    def link(self, *options):
        return self.json("invite", *options)["url"]

    def doctor_findings(self):
        return json.loads(self.attempt("doctor", "--json").stdout)

    def age_sessions(self):
        self.sql("UPDATE sessions SET created = created - 601")

    def sql(self, statement):
        if self.database:
            return self.database.sql(statement)
        with closing(sqlite3.connect(self.home / "planet.db")) as database, database:
            return database.execute(statement).fetchall()

    def files(self):
        return {str(path.relative_to(self.home)): path.read_bytes() for path in self.home.rglob("*") if path.is_file()}

    def stored(self):
        return {**self.files(), **(self.database.stored() if self.database else {})}

    def node(self, path):
        """Another Planet on the same database, from a copy of this home."""
        other = LocalPlanet(shutil.copytree(self.home, path, ignore=shutil.ignore_patterns("gate")))
        other.database, other.settings = self.database, self.settings
        other.restart()
        return other


class LocalPlanet(Home):
    def __init__(self, path, kind="wsgi"):
        super().__init__(path)
        self.kind = kind
        self.errors = io.StringIO()

    def configure(self, **settings):
        super().configure(**settings)
        self.restart()

    def restart(self, app=None):
        plain = self.kind == "wsgi"
        self.app = app or (protect(echo, self.home, {"/": None, "/board": "board"}) if plain else flask_site(self.home))

    def request(self, method, path, headers=(), *, address="192.0.2.1", base="https://example.com", **options):
        environ = {"REMOTE_ADDR": address, "wsgi.errors": self.errors, **options.pop("environ", {})}
        client = Client(self.app, use_cookies=False)
        return client.open(path, base, method=method, headers=dict(headers), environ_overrides=environ, **options)

    def get(self, path, code=None, headers=(), **options):
        cookie = {"Cookie": f"PlanetaryCode={code}"} if code else {}
        return self.request("GET", path, {**cookie, **dict(headers)}, **options)

    def nonce(self, key, **options):
        return nonce_in(self.request("POST", AUTH, {"F-FaviDiD": key.did}, **options))

    def submit(self, proof, headers=(), **options):
        return self.request("POST", AUTH, {"Authorization": f"FaviDiD0-3 {proof}", **dict(headers)}, **options)

    def knock(self, key, invite=None, headers=(), **options):
        headers = {**({"F-Invite": invite} if invite else {}), **dict(headers)}
        return self.submit(key.proof(self.nonce(key)), headers, **options)

    def sign_in(self, key, invite=None, headers=(), **options):
        response = self.knock(key, invite, headers, **options)
        assert response.status_code == 200, response.headers
        return code_in(response)

    def logout(self, code):
        return self.request("POST", "/Favicond_/favidid/logout", {"Authorization": f"PlanetaryCode {code}"})
