"""Finding WordPress, installing the plugin and keeping it in step. Only WordPress's file names are needed for that."""

import json
import re
import shutil
import stat
from importlib import metadata

import pytest

from tests.rig.pages import Tab, text_of
from tests.rig.planet import Home
from tests.rig.servers import ROOT
from tests.rig.wordpress import add_wordpress_files

SOURCE = ROOT / "integrations/wordpress"


@pytest.fixture
def content(planet):
    return add_wordpress_files(planet)


@pytest.fixture
def tab(planet, content):
    return Tab(planet, planet.member("Olga", "owner"))


def home_in(plugin):
    return (plugin / json.loads((plugin / "config.php").read_text().partition("\n")[2])["home"]).resolve()


def test_command_installs_the_plugin_and_its_guard(planet, content):
    result = planet.attempt("wordpress", "install", "/")
    assert "https://example.com/wp-admin/plugins.php" in result.stdout
    assert (result.exit_code, "members-only is not protected" in result.stderr) == (0, True)
    for copy in (content / "plugins/favidid", content / "mu-plugins/favidid-guard"):
        assert all((copy / each.relative_to(SOURCE)).read_bytes() == each.read_bytes() for each in SOURCE.rglob("*.*"))
        assert home_in(copy) == planet.home.resolve()
        assert {stat.S_IMODE(each.stat().st_mode) for each in copy.rglob("*")} == {0o644, 0o755}
    assert f"Version: {metadata.version('favidid')}\n" in (SOURCE / "favidid.php").read_text()


def test_tab_finds_each_wordpress_once(planet, content, tab):
    add_wordpress_files(planet, "old site/<b>")
    add_wordpress_files(planet, "app/wp")
    (content.parent / "app/index.php").write_text("<?php require __DIR__ . '/wp/wp-blog-header.php';")
    assert re.findall(r"WordPress at (.*?) With", text_of(tab.get("admin/wordpress"))) == ["/", "/app", "/old site/<b>"]
    tab.does("admin/wordpress/install", path="/app")
    planet.run("wordpress", "install", "app/wp/")
    page = tab.get("admin/wordpress")
    assert text_of(page).count("Remove the plugin") == 1
    assert ('href="/app/wp/wp-admin/plugins.php"' in page.text, "is not protected yet" in page.text) == (True, True)


@pytest.mark.parametrize("path", ["/blog", "", "/..", "/wp-content", "https://example.com/", "/a\0b", "/" + "a" * 300])
def test_address_with_no_wordpress_is_refused(planet, content, tab, path):
    before = planet.files()
    assert "Give its address on this site, like / or /blog" in planet.fails("wordpress", "install", path)
    assert "There is no WordPress at" in tab.is_told("admin/wordpress/install", path=path)
    assert planet.files().keys() == before.keys()


def test_other_mistakes_name_their_cause(planet, content, tmp_path):
    assert "not installed at /" in planet.fails("wordpress", "uninstall", "/", "--yes")
    (content / "mu-plugins").write_text("a file")
    assert "Cannot write in" in planet.fails("wordpress", "install", "/")
    (content / "mu-plugins").unlink()
    (content / "plugins/favidid").symlink_to(tmp_path)
    assert "is a symbolic link" in planet.fails("wordpress", "install", "/")
    shutil.rmtree(content)
    assert "no folder wp-content/plugins" in planet.fails("wordpress", "install", "/")
    planet.configure(docroot="")
    assert "set docroot" in planet.fails("wordpress", "install", "/")


@pytest.mark.parametrize("text", ["", "[]", '{"version": 2}', '{"version": 1, "token": "../a", "wordpress": []}'])
def test_damaged_list_is_named_and_stops_no_sign_in(planet, content, tab, text):
    planet.run("wordpress", "install", "/")
    (planet.home / "php.json").write_text(text)
    assert "Cannot read" in text_of(tab.get("admin/wordpress"))
    assert "Cannot read" in planet.fails("wordpress", "install", "/")
    code = planet.sign_in(planet.member())
    assert list(planet.home.glob(f"gate/sessions/{code.split('.')[1]}/*"))


def test_tab_repairs_the_plugin_but_does_not_bring_back_a_deleted_one(planet, content, tab):
    planet.run("wordpress", "install", "/")
    plugin = content / "plugins/favidid"
    (plugin / "member.php").write_text("old")
    (plugin / "guard/old.php").write_text("old")
    tab.get("admin/wordpress")
    assert (plugin / "member.php").read_bytes() == (SOURCE / "member.php").read_bytes()
    assert not (plugin / "guard/old.php").exists()
    shutil.rmtree(plugin)
    assert ("was deleted in WordPress" in text_of(tab.get("admin/wordpress")), plugin.exists()) == (True, False)
    shutil.rmtree(content.parent / "wp-content")
    assert "no folder wp-content/plugins" in text_of(tab.get("admin/wordpress"))
    tab.does("admin/wordpress/uninstall", path="/")
    assert not (planet.home / "php.json").exists()


def test_uninstalling_asks_first_and_leaves_nothing(planet, content):
    planet.run("wordpress", "install", "/")
    planet.sign_in(planet.member())
    assert planet.attempt("wordpress", "uninstall", "/", input="n\n").exit_code == 1
    assert (content / "mu-plugins/favidid-guard.php").exists()
    planet.run("wordpress", "uninstall", "/", "--yes")
    left = [*content.rglob("favidid*"), *planet.home.glob("*.json"), *planet.home.glob("gate/sessions")]
    assert [path.name for path in left if path.name != "gates.json"] == []


def test_spare_copy_of_the_home_leaves_the_plugin_alone_and_a_moved_home_takes_it_along(planet, content, tmp_path):
    planet.run("wordpress", "install", "/")
    spare = Home(shutil.copytree(planet.home, tmp_path / "spare"))
    spare.run("members", "list")
    assert home_in(content / "plugins/favidid") == planet.home.resolve()
    shutil.rmtree(planet.home)
    Home(spare.home.rename(tmp_path / "moved")).run("members", "list")
    assert home_in(content / "plugins/favidid") == (tmp_path / "moved").resolve()


def test_restore_into_a_new_home_brings_it_all_back(planet, content, tmp_path):
    planet.run("wordpress", "install", "/")
    planet.run("php")
    code = planet.sign_in(planet.member())
    planet.run("backup", tmp_path / "copy")
    shutil.rmtree(planet.home)
    (new := Home(tmp_path / "new")).run("restore", tmp_path / "copy")
    new.run("members", "list")
    assert home_in(content / "plugins/favidid") == new.home.resolve()
    patterns = ("favidid.php", "site-*.json", f"gate/sessions/{code.split('.')[1]}/*")
    assert [len(list(new.home.glob(each))) for each in patterns] == [1, 1, 1]
