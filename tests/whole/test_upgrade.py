"""What the released commit stored opens in today's code: a home, a backup, an owner's templates and a zip's site."""

import gettext
import json
import shutil
import subprocess
import sys
import zipfile

import pytest
from babel.messages.extract import extract_from_dir

from favidid_planet import assets
from favidid_planet.web.pages import rendering
from tests.rig import hosting
from tests.rig.dfos import DFOS, Someone, Trip, publish
from tests.rig.pages import BASE, HTML, METHODS, Tab, text_of
from tests.rig.planet import LocalPlanet, code_in, reason
from tests.rig.servers import ROOT
from tests.rig.signer import Key

pytestmark = pytest.mark.slow

LISTS = [("members", "list"), ("sessions", "list"), ("invites", "list"), ("dfos", "list"), ("log",)]
ALL_FEATURES = "methods = favidid, dfos, did-auth\nrelay = yes\ndfos_local_signer = yes\ndid_auth_claims = Name, City"

FILL_A_HOME = f"""
import json, pathlib, sys
import favidid_planet
from tests.rig.dfos import Someone, Trip, publish
from tests.rig.planet import LocalPlanet, code_in
from tests.rig.wallet import Client, Wallet

assert favidid_planet.__file__.startswith(str(pathlib.Path.cwd()))
planet = LocalPlanet(pathlib.Path(sys.argv[1]))
planet.run("init", "--domain", "example.com")
with open(planet.home / "favidid.ini", "a") as file:
    file.write({ALL_FEATURES!r})
planet.restart()
for name, did in json.loads(sys.argv[2]).items():
    planet.run("members", "add", did, "--name", name, "--group", "board", "--group", "owner")
planet.run("members", "block", "Bo")
assert publish(planet, *(cy := Someone()).log, link=(link := planet.invite("--name", "Cy"))) == ["new"]
code = code_in(Trip(planet, {{"F-Signer": "local", "F-Invite": link}}).back(cy))
claims = {{"Name": "Di", "City": "Ghent"}}
wallet = Client(planet, Wallet()).enter(headers={{"F-Invite": planet.invite()}}, claims=claims)
made = {{"code": code, "did": cy.did, "token": wallet.tokens["accessToken"], "invite": planet.invite("--name", "Eve")}}
planet.run("backup", sys.argv[3])
print(json.dumps(dict(made, lists=[planet.json(*each) for each in {LISTS!r}], relay=planet.json("relay", "list"))))
"""

SIGN_IN_AS_CGI = """
import json, sys
from favidid_planet.web.hosted import HostedPlanet
request = {"REQUEST_METHOD": "POST", "PATH_INFO": "/Favicond_/favidid/auth", "HTTPS": "on", "wsgi.errors": sys.stderr}
HostedPlanet(sys.argv[1])({**request, **json.loads(sys.argv[2])}, lambda status, headers: print(status[:3]))
print(len(sys.modules))
"""


@pytest.fixture
def old(released, tmp_path):
    """A home that the release made and used, with every feature on. Today's code has not opened it yet."""
    pytest.importorskip("coincurve", reason="The ethr extra is not installed")
    planet = LocalPlanet(tmp_path / "old")
    planet.zoe, planet.bo, planet.backup = Key(), Key(), tmp_path / "old.backup"
    people = json.dumps({"Zoë": planet.zoe.did, "Bo": planet.bo.did})
    planet.made = json.loads(released.python("-c", FILL_A_HOME, planet.home, people, planet.backup))
    return planet


def assert_everyone_has_their_access(planet, old):
    planet.restart()
    assert [planet.get(path, old.made["code"]).status_code for path in ("/", "/board")] == [200, 403]
    assert planet.get("/board", planet.sign_in(old.zoe)).status_code == 200
    assert reason(planet.knock(old.bo)) == "blocked"
    assert [planet.knock(Key(), old.made["invite"]).status_code for _ in range(2)] == [200, 401]
    assert "Ghent" in Tab(planet, old.zoe).get(f"admin/member?member={planet.members()['Di']['id']}").text
    assert planet.get(f"{DFOS}/proof/v1/identities/{old.made['did']}").status_code == 200


def as_released(planet):
    """Return the lists without the fields that were added since."""
    added = {"email": None, "email_verified": False, "ends": None, "username": None}.items()
    return [[{k: v for k, v in row.items() if (k, v) not in added} for row in planet.json(*each)] for each in LISTS]


def test_released_home_opens_whole(old):
    assert as_released(old) == old.made["lists"]
    assert old.json("relay", "list") == old.made["relay"]
    assert_everyone_has_their_access(old, old)
    assert old.get("/", headers={"Authorization": f"DIDAuth {old.made['token']}"}).status_code == 200


def test_released_backup_restores_whole(old, tmp_path):
    new = LocalPlanet(tmp_path / "new")
    new.run("restore", old.backup)
    *lists, log = as_released(new)
    assert [*lists, log[:-1]] == old.made["lists"]
    assert_everyone_has_their_access(new, old)


def test_copy_of_any_released_template_still_renders(old, released):
    """All of them at once, and each alone among today's."""
    old.restart()
    tab, own = Tab(old, old.zoe), old.home / "templates"
    pages = [page for page, method in METHODS.items() if method == "GET" and page.startswith(("login", "ac", "admin"))]
    pages = [*pages, f"admin/member?member={old.members()['Di']['id']}", "dfos/callback", "none"]
    statuses, files = [tab.get(page).status_code for page in pages], sorted(released.templates.iterdir())
    for copies in [files, *([file] for file in files)]:
        shutil.rmtree(own, ignore_errors=True)
        own.mkdir()
        for file in copies:
            shutil.copy(file, own)
        rendering._environment.cache_clear()
        assert [tab.get(page).status_code for page in pages] == statuses, copies
        login = old.get(BASE + "login", headers=HTML).text
        assert all(part in login for part in ("wallet.js", "dfos.js", 'data-word="wallet-use"', 'data-claim="City"'))
        assert "Ghent" in text_of(tab.get(pages[-3]))
        assert old.errors.getvalue() == "", copies


@pytest.mark.parametrize("language", ["nl", "de", "fr", "es"])
def test_copy_of_a_released_template_keeps_its_translations(released, language):
    sentences = {each[2] for each in extract_from_dir(released.templates, [("*.html", "jinja2.ext:babel_extract")])}
    catalogue = gettext.translation("favidid", ROOT / "favidid_planet/web/pages/locale", [language])
    assert len(sentences) > 300
    assert sentences - set(catalogue._catalog) == set()


@pytest.mark.parametrize("settings", [{}, {"methods": "favidid, dfos", "dfos_local_signer": "yes"}])
def test_sign_in_under_cgi_imports_no_more_modules_than_the_release(tmp_path, released, monkeypatch, settings):
    monkeypatch.delenv("FAVIDID_EDGE_HOME")
    planet, key = LocalPlanet(tmp_path / "planet"), Key()
    for command in (("init", "--domain", "example.com"), ("members", "add", key.did)):
        released.python("-m", "favidid_planet.cli", "--home", planet.home, *command)
    planet.configure(domains="example.com", **settings)

    def steps(python):
        proof = {"HTTP_AUTHORIZATION": f"FaviDiD0-3 {key.proof(planet.nonce(key))}"}
        said = [python("-c", SIGN_IN_AS_CGI, planet.home, json.dumps(each)).split() for each in ({}, proof)]
        assert [status for status, _ in said] == ["401", "200"]
        return [int(count) for _, count in said]

    before = steps(released.python)  # first, since today's code converts the database
    planet.members()  # which happens once, and loads the code that saves a copy
    now = steps(lambda *arguments: subprocess.check_output([sys.executable, *arguments], cwd=ROOT, text=True))
    assert all(ours <= theirs for ours, theirs in zip(now, before)), (now, before)


def released_zip(released, path, *options):
    released.python("-m", "favidid_planet.cli", "bundle", "-o", path, "--wheels", hosting.WHEELS, *options)
    return path


def test_no_file_of_the_released_zip_hides_one_of_todays(released, zips, tmp_path):
    """An upgrade leaves old files behind, and Python prefers a package to a module of the same name."""
    now = zipfile.ZipFile(zips("cgi", "--with", "all")).namelist()
    before = zipfile.ZipFile(released_zip(released, tmp_path / "old.zip", "--with", "all")).namelist()
    packages = {name.removesuffix("/__init__.py") for name in before if name.endswith("/__init__.py")}
    assert "favidid/lib/favidid_planet/methods" in packages
    assert packages & {name.removesuffix(".py") for name in now if name.endswith(".py")} == set()


@pytest.fixture
def old_site(stack, released, zips, apache_is_here, tmp_path):
    def start(mode, *options):
        archive = released_zip(released, tmp_path / "old.zip", "--mode", mode, *options)
        site = stack.enter_context(stack.enter_context(hosting.account(archive)).served(mode)).set_up()
        site.put("board/index.html", hosting.PAGE)
        site.run("protect", "/members")
        site.run("protect", "/board", "--group", "board")
        return site

    return start


@pytest.mark.parametrize("mode", ["cgi", "passenger"])
def test_released_site_upgrades_by_extracting_todays_zip(old_site, zips, mode):
    site = old_site(mode, "--with", "all")
    site.set(ALL_FEATURES)
    owner, ada, bo = site.owner(), site.signed_in("Ada", "board"), site.signed_in("Bo")
    stored = [site.json(*each) for each in LISTS]
    # What layout 1 leaves in the login's folders must not be used in place of a feature's own files.
    for stale in ("static/dfos.js", "templates/dfos_buttons.html"):
        site.put(f"../favidid/lib/favidid_planet/web/pages/{stale}", "stale")
    site.extract(zips(mode, "--with", "all"))

    def access():
        return [site.serves(path, code) for path in ("/members/", "/board/") for code in (ada, bo, None)]

    assert as_released(site) == stored
    assert access() == [True, True, False, True, False, False]
    assert site.serves("/board/", site.signed_in("Cy", "board"))
    login = site.get(BASE + "login", headers=HTML).text
    assert (f"static/{assets.version()}/dfos.js" in login, "stale" in login) == (True, False)
    script = site.get(f"/Favicond_/static/{assets.version()}/dfos.js").content
    assert script == (ROOT / "favidid_planet/features/dfos/static/dfos.js").read_bytes()
    assert site.get(DFOS + "/.well-known/dfos-relay").json()["protocol"] == "dfos-web-relay"
    assert "Ada" in site.get(BASE + "admin", owner, HTML).text
    site.run("repair")
    site.run("members", "block", "Bo")
    assert access() == [True, False, False, True, False, False]
    assert "failed" not in "".join(site.doctor().values())


def test_standard_zip_over_one_with_dfos_keeps_its_members_in(old_site, zips):
    """The old zip's binaries stay, so our own DFOS library must come with every zip."""
    site = old_site("cgi", "--with", "dfos")
    site.set("methods = favidid, dfos\nrelay = yes\ndfos_local_signer = yes")
    door, ada = hosting.Door(site), Someone()
    assert publish(door, *ada.log, link=site.owner_token) == ["new"]
    code_in(Trip(door, {"F-Signer": "local", "F-Invite": site.owner_token}).back(ada))
    site.extract(zips())
    assert site.serves("/members/", code_in(Trip(door, {"F-Signer": "local"}).back(ada)))
    assert "dfos" not in site.doctor()


def test_newer_layout_is_refused_by_name(tmp_path):
    (tmp_path / "bundle.json").write_text(json.dumps({"docroot": "public_html", "layout": 99}))
    assert "has layout 99" in LocalPlanet(tmp_path / "home").fails("init", "--domain", "example.com")
