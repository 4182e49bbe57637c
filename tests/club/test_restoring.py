"""What a backup brings back besides the database, and restoring on a page."""

import base64
import gzip
import json
import shutil
from pathlib import Path

import pytest

from favidid_planet.store import schema
from tests.rig.dfos import DFOS, Someone, publish
from tests.rig.lists import upload
from tests.rig.pages import BASE, HTML, Tab, text_of, token_in
from tests.rig.planet import LocalPlanet
from tests.rig.signer import Key

PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 5000  # more than one piece


@pytest.fixture
def olga(planet):
    return Tab(planet, planet.member("Olga", "owner"))


def with_file(backup, name, content=b"x"):
    header, _, rest = gzip.decompress(backup).partition(b"\n")
    line = json.dumps(["file", {"name": name, "data": base64.b64encode(content).decode()}])
    return gzip.compress(b"\n".join((header, line.encode(), rest)))


def test_backup_brings_back_the_logo_templates_mail_and_relay_but_not_the_secret(planet, olga):
    planet.configure(mail="smtp://ann:hunter2@127.0.0.1:9", methods="favidid, dfos", relay="yes")
    olga.does("admin/site/logo", logo=upload(PNG))
    (planet.home / "templates").mkdir()
    (planet.home / "templates/theme.css").write_text("b {}")
    publish(planet, *Someone().log, link=planet.invite())

    def site():
        paths = (BASE + "logo", BASE + "theme.css", DFOS + "/.well-known/dfos-relay")
        return [planet.get(path).data for path in paths], planet.json("relay", "list"), planet.files()["favidid.ini"]

    before, secret, backup = site(), planet.files()["secret"].strip(), olga.does("admin/site/backup").data
    Path("b").write_bytes(backup)
    shutil.rmtree(planet.home)
    planet.run("restore", "b")
    planet.restart()
    assert (site(), olga.is_in) == (before, True)
    assert secret not in gzip.decompress(backup) + planet.files()["secret"]


def test_damaged_relay_is_replaced_and_a_sound_one_is_not(planet):
    planet.configure(methods="favidid, dfos", relay="yes")
    publish(planet, *Someone().log, link=planet.invite())
    planet.run("backup", "b")
    publish(planet, *Someone().log, link=planet.invite())
    later = planet.json("relay", "list")
    planet.run("restore", "b", "--all")
    assert planet.json("relay", "list") == later
    (planet.home / "relay.db").write_bytes(b"damaged" * 100)
    planet.run("restore", "b", "--all")
    assert 0 < len(str(planet.json("relay", "list"))) < len(str(later))


@pytest.mark.engines
def test_settings_page_restores_over_a_live_site_and_can_go_back(planet, olga):
    ada = Tab(planet, planet.member())
    olga.does("admin/site/save", realm="Before")
    olga.does("admin/site/logo", logo=upload(PNG))
    backup = olga.does("admin/site/backup").data
    olga.does("admin/site/save", realm="After")
    olga.does("admin/site/logo", logo=upload(b"GIF89a"))
    planet.run("members", "set", "Ada", "--ends", "2020-01-01")
    page = text_of(olga.does("admin/site/restore", backup=upload(backup)))
    assert ("Backup restored · Before" in page, "Check them: Ada" in page) == (True, True)
    assert (planet.get(BASE + "logo").data, ada.is_in) == (PNG, True)
    (copy,) = planet.home.glob("before-restore-*")
    assert "· After" in text_of(olga.does("admin/site/restore", copy=copy.name))
    assert (planet.get(BASE + "logo").data, ada.is_in) == (b"GIF89a", False)


def test_restore_over_a_live_site_lets_no_more_strangers_join(planet, olga):
    planet.configure(enrolment="open", realm="Before")
    backup = olga.does("admin/site/backup").data
    planet.configure(enrolment="invite", realm="After")
    assert "Some settings have changed" in text_of(olga.does("admin/site/restore", backup=upload(backup)))
    assert planet.knock(Key()).status_code == 401


def test_backup_that_lacks_its_logos_file_leaves_the_logo(planet, olga):
    olga.does("admin/site/logo", logo=upload(PNG))
    lines = gzip.decompress(olga.does("admin/site/backup").data).splitlines(keepends=True)
    backup = gzip.compress(b"".join(line for line in lines if not line.startswith(b'["file"')))
    olga.does("admin/site/restore", backup=upload(backup))
    assert planet.get(BASE + "logo").data == PNG


def test_owner_whom_the_backup_does_not_know_is_not_locked_out(planet):
    planet.run("backup", "b")
    page = Tab(planet, planet.member("Olga", "owner")).does("admin/site/restore", backup=upload(Path("b").read_bytes()))
    assert planet.get(BASE + "me", planet.sign_in(Key(), token_in(page))).json["groups"] == ["owner"]


@pytest.mark.parametrize("name", ["templates/layout.html", "rule.py", "secret", "other.backup", "litespeed"])
def test_owners_page_puts_no_code_or_unknown_file_in_the_home(planet, olga, name):
    planet.configure(did_auth_header="mine")
    backup = with_file(olga.does("admin/site/backup").data, name)
    backup = gzip.compress(gzip.decompress(backup).replace(b"did_auth_header = mine", b"did_auth_rule = os:system"))
    olga.does("admin/site/restore", backup=upload(backup))
    assert (planet.files().get(name) != b"x", b"os:system" in planet.files()["favidid.ini"]) == (True, False)


@pytest.mark.parametrize("name", ["../x.py", "/tmp/x.py", "templates/../../x.py", "templates\\..\\x.py", "", 7])
def test_backup_that_names_a_file_outside_the_home_is_refused(olga, name):
    backup = with_file(olga.does("admin/site/backup").data, name)
    assert "not a valid FaviDiD backup" in olga.is_told("admin/site/restore", backup=upload(backup))


def test_only_a_backup_in_the_home_is_restored_by_name(planet, olga):
    planet.run("backup", "outside.backup")
    assert "Choose the backup" in olga.is_told("admin/site/restore", copy="../outside.backup")


@pytest.mark.parametrize(
    "lose", [Path.unlink, lambda path: path.write_bytes(b"damaged" * 100)], ids=["gone", "damaged"]
)
def test_setup_page_restores_a_lost_database_for_whoever_has_the_code(planet, olga, lose):
    def restore(code, data):
        return planet.request("POST", BASE + "setup", HTML, data={"code": code, "backup": upload(data)})

    backup = olga.does("admin/site/backup").data
    assert restore("", backup).status_code == 404
    lose(planet.home / "planet.db")
    assert "For the owner: restore a backup" in text_of(olga.get("admin"))
    assert "database is missing or damaged" in text_of(planet.get(BASE + "setup", headers=HTML))
    code = (planet.home / "setup-code.txt").read_text()
    assert "not the setup code" in text_of(restore("", backup))
    assert "not a valid FaviDiD backup" in text_of(restore(code, backup[:-9]))
    assert "Backup restored" in text_of(restore(code, backup))
    assert (olga.is_in, restore(code, backup).status_code) == (True, 404)


@pytest.mark.engines
def test_copy_is_kept_before_a_migration(planet, tmp_path):
    planet.member()
    schema.MIGRATIONS.append(["UPDATE members SET name = 'Converted'"])
    try:
        assert list(planet.members()) == ["Converted"]
    finally:
        schema.MIGRATIONS.pop()
    (copy,) = planet.home.glob("before-upgrade-*.backup")
    (earlier := LocalPlanet(tmp_path / "earlier")).run("restore", copy)
    assert list(earlier.members()) == ["Ada"]
