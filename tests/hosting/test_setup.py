"""The setup page, in the zip's own home."""

import io
import json
import os
import re
import threading

import flask
import pytest

from favidid_planet import FaviDiD, current_member, login_required
from favidid_planet.web.hosted import HostedPlanet
from tests.rig.pages import BASE, HTML, text_of, token_in
from tests.rig.planet import LocalPlanet
from tests.rig.signer import Key


class Extracted(LocalPlanet):
    def restart(self, app=None):
        self.app = app or HostedPlanet(str(self.home))

    @property
    def code(self):
        return (self.home / "setup-code.txt").read_text()

    def send(self, code=None, base="https://example.com", **fields):
        fields = {"code": self.code if code is None else code, "domains": "example.com", **fields}
        return self.request("POST", BASE + "setup", HTML, data=fields, base=base)

    def visit(self, **options):
        return self.get(BASE + "setup", None, HTML, **options)


@pytest.fixture
def new(tmp_path):
    (tmp_path / "favidid").mkdir()
    (tmp_path / "favidid/bundle.json").write_text(json.dumps({"docroot": "public_html"}))
    planet = Extracted(tmp_path / "favidid/home")
    planet.restart()
    return planet


@pytest.fixture
def ready(new):
    new.visit()
    new.key = Key()
    new.session = new.sign_in(new.key, new.send().location.partition("#invite=")[2], {"F-Name": "Olga"})
    return new


def test_first_visit_writes_a_private_code_and_does_not_show_it(new):
    page, code = new.visit(), new.code
    assert "favidid/home/setup-code.txt" in text_of(page)
    assert 'value="example.com, www.example.com"' in page.text
    assert code.strip() not in page.text
    assert [path.stat().st_mode & 0o777 for path in (new.home, new.home / "setup-code.txt")] == [0o700, 0o600]
    new.visit()
    assert new.stored() == {"setup-code.txt": code.encode()}


@pytest.mark.engines("mysql")
def test_mysql_fields_are_tried_and_a_slip_in_them_loses_nothing(new, database):
    new.visit()
    before = new.stored()
    for slip, said in (({"db_password": "wrong"}, "Access denied"), ({"db_user": ""}, "fill in the database")):
        page = new.send(**{**database.form, **slip})
        assert (page.status_code, said in text_of(page), f'value="{database.name}"' in page.text) == (400, True, True)
        assert (new.stored(), "w:rd" in page.text) == (before, False)
    assert "setup code" in text_of(new.send("wrong", **{**database.form, "db_password": "wrong"}))
    new.sign_in(Key(), new.send(**database.form).location.partition("#invite=")[2], {"F-Name": "Olga"})
    assert (database.sql("SELECT name FROM members"), "planet.db" in new.stored()) == ([("Olga",)], False)


@pytest.mark.engines("mysql")
@pytest.mark.parametrize("prefix", ["", "localhost:"])
def test_mysql_host_may_name_a_socket(new, database, prefix):
    new.visit()
    with database.socket_user():
        assert new.send(**{**database.form, "db_host": f"{prefix}{database.server.folder}/socket"}).status_code == 303
    assert "unix_socket" in (new.home / "favidid.ini").read_text()


def test_code_makes_the_planet_and_its_owner_and_closes_the_page(new):
    new.visit()
    code = new.code
    answer = new.send(
        f'\ufeff "{code.upper()}"\r\n', realm="Chess & Go", domains="https://example.com/, www.example.com"
    )
    assert answer.location.startswith(f"{BASE}login?next={BASE}admin/folders#invite=")
    session = new.sign_in(Key(), answer.location.partition("#invite=")[2])
    assert new.get(BASE + "me", session).json["groups"] == ["owner"]
    assert "Chess & Go" in text_of(new.get(BASE + "login"))
    assert 'docroot = "../../public_html"' in (new.home / "favidid.ini").read_text()
    before = new.stored()
    for again in (new.visit(), new.send(code), new.send("")):
        assert (again.status_code, "Setup is closed" in text_of(again)) == (404, True)
    assert new.stored() == before


@pytest.mark.parametrize("code", ["", " ", "0" * 32, "é", "00000000-00000000-00000000-00000000"])
def test_wrong_code_makes_nobody_an_owner(new, code):
    for _ in range(2):  # before there is a file, and after
        assert "That is not the setup code" in text_of(new.send(code))
    assert list(new.stored()) == ["setup-code.txt"]


@pytest.mark.parametrize("written", [1, 2**32], ids=["long ago", "while the clock was ahead"])
def test_old_code_is_replaced(new, written):
    new.visit()
    code = new.code
    os.utime(new.home / "setup-code.txt", (written, written))
    assert new.send(code).status_code == 400
    assert new.send().status_code == 303


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"domains": "exampel.com, example.com"}, "The first domain must be example.com"),
        ({"domains": "my club"}, "cannot contain spaces"),
        ({"domains": ""}, "Name the site's domain"),
        ({"realm": "x" * 201}, "at most 200"),
    ],
)
def test_mistake_in_the_form_keeps_the_code(new, fields, said):
    new.visit()
    before = new.stored()
    assert said in text_of(new.send(**fields))
    assert new.stored() == before


def test_setup_needs_https_unless_it_stays_on_this_machine(new):
    new.visit()
    assert new.send(base="http://example.com").status_code == 403
    assert new.visit(base="http://localhost").status_code == 403
    assert new.visit(base="http://localhost", address="127.0.0.1").status_code == 200


def test_nothing_else_works_before_setup(new):
    assert new.get(BASE + "admin", None, HTML).location == BASE + "setup"
    for path in ("auth", "check", "gate"):
        assert new.request("POST", BASE + path).status_code == new.get(BASE + path).status_code == 503
    assert not new.home.exists()


def test_lost_settings_do_not_open_setup(ready):
    (ready.home / "favidid.ini").unlink()
    with pytest.raises(Exception, match=r"favidid\.ini is missing.*loses no member"):
        ready.visit()
    assert not (ready.home / "setup-code.txt").exists()


@pytest.mark.parametrize("typed", [b"", b"1234", b"\xff\xfe", b"\xff"])
def test_locked_out_owner_gets_back_in_with_a_file_and_loses_nothing(ready, typed):
    ready.member("Ada")
    (ready.home / "setup-code.txt").write_bytes(typed)
    assert ready.send(typed.decode("latin-1"), member="new").status_code == 400
    assert "Olga" not in ready.visit().text + ready.send("wrong").text
    code, choice = ready.code, ready.send()
    assert ("Olga" in choice.text, "Ada" in choice.text) == (True, False)
    link = ready.send(member=re.search(r'name="member" value="(\w+)"', choice.text)[1])
    assert ready.get(BASE + "me", ready.sign_in(Key(), token_in(link))).json["name"] == "Olga"
    assert ready.get(BASE + "me", ready.session).status_code == 200
    assert sorted(ready.members()) == ["Ada", "Olga"]
    assert ready.send(code, member="new").status_code == 404
    assert "setup-reopened" in ready.run("log")


def test_planet_with_no_owner_left_gets_a_new_one(ready):
    ready.run("members", "block", "Olga")
    (ready.home / "setup-code.txt").touch()
    ready.visit()
    assert ready.get(BASE + "me", ready.sign_in(Key(), token_in(ready.send()))).json["groups"] == ["owner"]


def test_code_works_once_when_many_send_it_together(ready):
    (ready.home / "setup-code.txt").touch()
    ready.visit()
    code, statuses = ready.code, []
    senders = [
        threading.Thread(target=lambda: statuses.append(ready.send(code, member="new").status_code)) for _ in range(8)
    ]
    for action in ("start", "join"):
        for sender in senders:
            getattr(sender, action)()
    assert (len(statuses), statuses.count(200)) == (8, 1)


def test_settings_count_without_a_restart(ready):
    (ready.home / "favidid.ini").write_text("domains = example.com\nrealm = Renamed\n")
    assert "Renamed" in ready.get(BASE + "login").text


def test_flask_app_starts_before_setup_and_stays_closed_until_then(new):
    app = flask.Flask(__name__)
    FaviDiD(app, home=new.home)
    app.add_url_rule("/", "public", lambda: f"hello {bool(current_member)}")
    app.add_url_rule("/private", "private", login_required(lambda: "members only"))
    new.restart(app)
    new.errors = io.StringIO()
    assert (new.get("/").text, new.get("/private").status_code) == ("hello False", 503)
    assert new.get("/Favicond_/static/style.css").status_code == new.visit().status_code == 200
    session = new.sign_in(Key(), new.send().location.partition("#invite=")[2])
    assert new.get("/private", session).text == "members only"
    (new.home / "favidid.ini").write_text("domians = example.com")
    assert (new.get("/", session).text, new.get("/private", session).status_code) == ("hello False", 503)
    assert "Did you mean domains?" in new.errors.getvalue()
