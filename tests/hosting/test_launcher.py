"""Starting from the zip: by CGI, by Passenger, in a Flask app, and after an upgrade."""

import ast
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from favidid_edge.cli import main as edge
from tests.rig import apache
from tests.rig.hosting import BASE, SECRET, WHEELS, pythons, wordpress_rules
from tests.rig.planet import invoke
from tests.rig.servers import ROOT
from tests.rig.signer import Key

LAUNCHER = "public_html/Favicond_/favidid"
FLASK_APP = """
import os, sys
sys.path.append(os.path.join(os.path.dirname(__file__), "../favidid/lib"))
from flask import Flask
from favidid_planet import FaviDiD, current_member, login_required
application = app = Flask(__name__)
FaviDiD(app)
app.add_url_rule("/", "public", lambda: "public")
app.add_url_rule("/private", "private", login_required(lambda: "members only " + current_member.name))
"""


@pytest.fixture
def launch(zips, tmp_path):
    """Run the launcher as CGI does, and return what a visitor gets and what the error log gets."""
    zipfile.ZipFile(zips()).extractall()

    def run(*python, **environ):
        environ = {"REQUEST_METHOD": "GET", "SCRIPT_NAME": BASE[:-1], "PATH_INFO": "/setup", **environ}
        environ.update(HTTPS="on", HTTP_HOST="example.com")
        command = [*(python or [sys.executable, "-IS"]), tmp_path / LAUNCHER]
        result = subprocess.run(command, env=environ, capture_output=True, text=True, check=True, timeout=120)
        assert "Traceback" not in result.stdout
        assert str(tmp_path) not in result.stdout
        return result.stdout, result.stderr

    return run


def wrapper(path):
    """A Python that says that it ran."""
    path.parent.mkdir(exist_ok=True)
    path.write_text(f'#!/bin/sh\necho wrapped >&2\nexec "{sys.executable}" "$@"\n')
    path.chmod(0o755)
    return path


def test_starters_parse_on_python_3_6():
    files = [path for path in (ROOT / "favidid_planet/hosting/files").iterdir() if path.is_file()]
    files = [path for path in files if path.suffix != ".html"]
    for path in files:
        assert "__future__" not in ast.dump(ast.parse(path.read_text(), feature_version=(3, 6)))
    assert len(files) == 6


def test_old_python_hands_over_to_a_newer_one(launch, tmp_path):
    wrapper(tmp_path / "bin/python3.14")
    pretending = "import runpy, sys; sys.version_info = (3, 6); del sys.argv[0]; runpy.run_path(sys.argv[0])"
    really_old = [[python, "-IS"] for minor, python in pythons().items() if 6 <= minor < 9]
    for old in [[sys.executable, "-ISc", pretending], *really_old]:
        page, _ = launch(*old, PATH=str(tmp_path / "bin"))
        assert page.startswith("Status: 200"), old


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_owner_can_name_the_python(launch, tmp_path, encoding):
    (tmp_path / "favidid/python.txt").write_text(f'"{wrapper(tmp_path / "my bin/python")}"\r\n', encoding=encoding)
    page, log = launch()
    assert (page[:11], log) == ("Status: 200", "wrapped\n")


def test_failure_to_start_names_its_cause(launch, tmp_path):
    def said():
        page, _ = launch(PATH=str(tmp_path / "bin"))
        assert page.startswith("Status: 503")
        return page

    wrapper(tmp_path / "bin/python3.14")
    (tmp_path / "favidid/home").write_text("a file, where the folder must go")
    assert "Cannot use favidid/home: File exists" in said()
    (tmp_path / "favidid/lib/favidid_planet/settings.py").write_text("cut off in the mid")
    assert "missing or damaged (SyntaxError). Extract the zip again" in said()
    for backend in tmp_path.glob("favidid/lib/_cffi_backend*"):
        backend.unlink()
    assert "--arch" in said()  # after each other Python was tried once
    shutil.rmtree(tmp_path / "favidid/lib")
    assert "favidid/lib is missing" in said()


@pytest.mark.parametrize(
    "line",
    [
        "database mysql://club:hunter2@localhost/club",
        "database = mysql://club:hunter2@localhost",
        "mysql://club:it's\"hunter2\\@localhost",
        "hunter2 = 1",
        "domains = https://club:hunter2@example.com",
        "[hunter2]",
    ],
)
def test_bad_setting_is_placed_on_the_page_and_quoted_only_in_the_log(launch, tmp_path, line):
    (tmp_path / "favidid/home").mkdir()
    (tmp_path / "favidid/home/favidid.ini").write_text(f"[planet]\n{line}\n")
    page, log = launch()
    assert ("favidid/home/favidid.ini, line 2" in page, "hunter2" in page) == (True, False)
    assert f"FaviDiD: {tmp_path}" in log


def test_page_about_a_missing_driver_names_no_account_or_server(launch, tmp_path):
    subprocess.run([sys.executable, "favidid/manage.py", "init", "--domain", "example.com"], check=True)
    settings = "domains = example.com\ndatabase = postgresql://acct_club:hunter2@db.internal/acct_site\n"
    (tmp_path / "favidid/home/favidid.ini").write_text(settings)
    page, _ = launch()
    assert "bundle --with postgres" in page
    assert [word for word in ("acct", "hunter2", "internal") if word in page] == []


def test_signing_in_and_refusing_load_no_templates(launch):
    subprocess.run([sys.executable, "favidid/manage.py", "init", "--domain", "example.com"], check=True)
    for path, method in (("/auth", "POST"), ("/gate", "GET")):
        page, log = launch(sys.executable, "-ISXimporttime", PATH_INFO=path, REQUEST_METHOD=method, FAVIDID_NOW="1")
        loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
        assert (page[:11], "sqlite3" in loaded) == ("Status: 401", True)
        assert loaded & {"nacl", "flask", "werkzeug", "jinja2", "click", "logging", "difflib", "http.client"} == set()


def test_pages_compile_no_template_and_import_only_what_they_use(host):
    site = host().set_up().with_logo_and_colour()
    site.run("protect", "/members")
    code = site.owner()
    script = """if 1:
        import os, runpy, sys
        sys.addaudithook(lambda event, given: event == "compile" and print("compiled", given[1], file=sys.stderr))
        os._exit = lambda _: print(*sys.modules, file=sys.stderr)
        runpy.run_path(sys.argv[1])
    """

    def run(page):
        environ = {"REQUEST_METHOD": "GET", "SCRIPT_NAME": BASE[:-1], "PATH_INFO": f"/{page}", "HTTPS": "on"}
        environ.update(HTTP_HOST=f"localhost:{site.port}", REMOTE_ADDR="::1", HTTP_COOKIE=f"PlanetaryCode={code}")
        result = site.call(site.python, "-ISc", script, LAUNCHER, env=environ)
        assert result.stdout.startswith("Status: 200"), result.stderr
        return result.stderr

    slow = {"flask", "werkzeug", "click", "nacl", "http.client", "csv", "segno", "favidid_planet.web.pages.setup"}
    site.put(site.home / "templates/admin_log.html", '{% extends "favidid/admin_log.html" %}')
    assert "admin_log.html" in run("admin/log")  # the first view compiles, as Python does with a module
    for page in ("login", "account", "account/welcome", "admin/members", "admin/log"):
        run(page)
        said = run(page)
        assert (".html" in said, slow & {*said.split()}) == (False, set()), page
    assert "jinja2" not in run("theme.css").split()
    for cached in site.folder.glob("favidid/lib/favidid_planet/web/pages/__pycache__/*jinja*"):
        cached.write_bytes(cached.read_bytes()[:20])
    assert ".html" in run("account")


def test_launcher_survives_an_upload_from_windows(host):
    site = host()
    launcher = site.folder / LAUNCHER
    launcher.write_bytes(launcher.read_bytes().replace(b"\n", b"\r\n"))
    assert site.get(BASE + "setup").status_code == 200


@pytest.mark.parametrize("docroot", [".", "sites/example.com"])
def test_other_document_root_works_and_the_private_folder_stays_closed(host, docroot):
    site = host(zip_options=("--docroot", docroot), docroot=docroot)
    site.put(".htaccess", '<Files "*">\nRequire all granted\n</Files>\n')
    site.put("members/index.html", SECRET)
    code = site.set_up().owner()
    site.run("protect", "/")
    assert (site.serves("/members/"), site.serves("/members/", code)) == (False, True)
    assert site.get("/favidid/home/secret", code).status_code == (403 if docroot == "." else 404)


@pytest.mark.parametrize("mode", ["cgi", "passenger"])
def test_newer_zip_over_a_live_site_keeps_every_member_and_session(host, tmp_path, mode):
    site = host(mode)
    site.put(".htaccess", wordpress_rules("/"))
    if mode == "passenger":
        site.put("Favicond_/.htaccess", "# DO NOT REMOVE. CLOUDLINUX PASSENGER CONFIGURATION BEGIN\n")
    site.set_up().run("protect", "/members")
    invoke(edge, "login", site.link("--name", "Bo"), "--yes", "--ca-file", site.ca)
    assert SECRET in invoke(edge, "get", site.url + "/members/", "--ca-file", site.ca).stdout
    codes, theirs = [site.owner(), site.signed_in()], {**site.published()}
    stored = site.json("members", "list"), site.json("sessions", "list")

    # The next release: a migration, a file less, and a changed file of the same size.
    newer = tmp_path / "newer"
    for package in ("favidid_core", "favidid_planet"):
        shutil.copytree(ROOT / package, newer / package, ignore=shutil.ignore_patterns("__pycache__", "testing.py"))
    with open(newer / "favidid_planet/store/schema.py", "a") as file:
        file.write('MIGRATIONS.append(["ALTER TABLE members ADD COLUMN added TEXT"])\n')
    routes = newer / "favidid_planet/web/routes.py"
    routes.write_text(routes.read_text().replace("There is nothing at", "There is NOTHING at"))
    command = [sys.executable, "-m", "favidid_planet.cli", "bundle", "--mode", mode, "--wheels", WHEELS]
    subprocess.run(command, cwd=newer, check=True, env={**os.environ, "PYTHONPATH": str(newer)})
    site.extract(newer / "favidid.zip")

    assert "NOTHING" in site.get(BASE + "none").text
    assert [site.get(BASE + "me", code).status_code for code in codes] == [200, 200]
    assert [site.serves("/members/", code) for code in (*codes, None)] == [True, True, False]
    assert SECRET in invoke(edge, "get", site.url + "/members/", "--ca-file", site.ca).stdout
    assert (site.json("members", "list"), site.json("sessions", "list")) == stored
    assert (site.sql("SELECT count(added) FROM members"), site.published()) == ([(0,)], theirs)


def test_flask_app_under_passenger_needs_only_the_extension(host):
    site = host(more=apache.passenger_app("/", "ACCOUNT/app"))
    site.put("../app/wsgi.py", FLASK_APP)
    shutil.rmtree(site.site / "Favicond_")
    (site.site / "index.html").unlink()
    assert (site.get("/").text, site.get("/private").status_code) == ("public", 503)
    site.set_up()
    assert site.get("/private").status_code == 401
    assert site.get("/private", site.sign_in(Key(), site.invite("--name", "Ada"))).text == "members only Ada"


@pytest.mark.parametrize("override", ["All", "FileInfo"])
def test_gate_closes_a_passenger_app_that_knows_nothing_of_it(host, override):
    site = host(override=override, more=apache.passenger_app("/", "ACCOUNT/app"))
    site.put(
        "../app/wsgi.py",
        "def application(e, s):\n s('200 OK', [])\n return [b'members only ' + e.get('REMOTE_USER', '').encode()]",
    )
    site.put("open/a.txt", "")
    site.set_up().run("protect", "/", "--public", "open")
    code = site.owner()
    assert (site.get("/open/a.txt").status_code, site.get("/open/page").status_code) == (200, 401)
    assert site.get("/Favicond_/app/planet/page").status_code in (401, 404)
    assert site.get("/page", code).text == f"members only {code.split('.')[1]}"
    for path in ("/page", "/Favicond_/", "/Favicond_/favididx", "/Favicond_/static/x", "/.well-known/acme-challenge/x"):
        assert site.get(path).status_code in (401, 404), path
    site.put("sub/index.html", "")
    assert not site.serves("/sub/Favicond_/favidid/login")


def test_passenger_starts_from_cpanels_file_name_too(host, zips):
    site = host(more=apache.passenger_app("/Favicond_", "ACCOUNT/favidid", "passenger_wsgi.py"))
    shutil.rmtree(site.site / "Favicond_")
    site.extract(zips("passenger"))
    assert site.get(BASE + "me", site.set_up().owner()).status_code == 200


def test_launcher_runs_no_library_that_belongs_to_another_user(launch, tmp_path):
    assert launch()[0].startswith("Status: 200")
    as_another = "import os, sys; stat = os.stat; del sys.argv[0]\n"
    as_another += "os.stat = lambda p: os.stat_result((*stat(p)[:4], 4321 * p.endswith('lib'), *stat(p)[5:]))\n"
    assert (
        "favidid/lib is missing"
        in launch(sys.executable, "-ISc", as_another + "exec(open(sys.argv[0]).read(), {'__file__': sys.argv[0]})")[0]
    )
