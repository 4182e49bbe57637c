"""The doctor's proof, and what happens when the plugin or the Planet is gone."""

import shutil

import pytest

from tests.rig.pages import BASE
from tests.rig.wordpress import PLUGIN, hosted

POSTS = (
    {"post_title": "Zorble", "access": "members"},
    {"post_title": "Open", "post_content": "[favidid_members]Zorble[/favidid_members]"},
)
# A page cache that stores all that it sees first.
CARELESS_CACHE = """<?php
$file = WP_CONTENT_DIR . '/uploads/' . md5($_SERVER['REQUEST_URI']);
if ($_SERVER['REQUEST_METHOD'] === 'GET' && is_file($file)) { exit(file_get_contents($file)); }
ob_start(function ($page) use ($file) { RULE || file_put_contents($file, $page); return $page; });"""


def test_doctor_takes_each_road_and_leaves_nothing_behind(wordpress, site):
    wordpress.add(*POSTS)
    site.get("/")  # for which a newer WordPress stores a menu
    tables = "SELECT (SELECT count(*) FROM wp_posts), (SELECT count(*) FROM wp_postmeta), count(*) FROM wp_comments"
    before = wordpress.sql(tables), sorted((site.home / "gate").rglob("*"))
    (found,) = (each for each in site.json("doctor") if each["check"] == "wordpress")
    assert (found["status"], found["message"].partition(" in ")[2]) == (
        "ok",
        "24 ways, and got nothing. A member got it in 23 of them.",  # oEmbed is closed to members too
    )
    assert (wordpress.sql(tables), sorted((site.home / "gate").rglob("*"))) == before
    for code in (None, wordpress.board):
        assert '"roads"' not in site.request("POST", "/index.php?favidid-check=start", code).text


@pytest.mark.parametrize(
    ("file", "text", "said"),
    [
        (
            "a.php",
            "<?php $_SERVER['HTTP_WITHOUT'] = 'hide_from_rest';",
            "can read a closed post at: /index.php?rest_route=",
        ),
        ("a.php", CARELESS_CACHE.replace("RULE", "false"), "can read a closed post at: /?p="),
        ("a.php", "<?php add_action('template_redirect', fn() => wp_die('Soon', '', 503), 1);", "could not read"),
        ("a.php", "<?php isset($_GET['favidid-check']) && wp_die();", "does not answer (HTTP 500)"),
        ("a.php", "<?php add_filter('option_home', fn() => 'https://www.localhost');", "is at https://www.localhost"),
        ("../../.htaccess", 'Header set Cache-Control "max-age=60"', "not marked private"),
    ],
    ids=["road", "cache", "member", "silent", "domain", "header"],
)
def test_doctor_finds_a_fault(wordpress, site, file, text, said):
    rules = (site.site / ".htaccess").read_text()
    site.put(f"wp-content/mu-plugins/{file}", text)
    try:
        found = site.doctor()["wordpress"]
    finally:
        site.put(".htaccess", rules)
    assert (found.startswith("failed"), said in found) == (True, True), found


def test_doctor_finds_a_copy_that_was_cached_before_the_post_was_closed(wordpress, site):
    site.put("wp-content/mu-plugins/a.php", CARELESS_CACHE.replace("RULE", "defined('DONOTCACHEPAGE')"))
    site.get("/?p=1")
    wordpress.sql("INSERT INTO wp_postmeta (post_id, meta_key, meta_value) VALUES (1, 'favidid_access', 'members')")
    assert "can read a closed post at: /?p=1 Purge" in site.doctor()["wordpress"]


@pytest.mark.parametrize("how", ["deactivated", "deleted"])
def test_posts_stay_closed_without_the_plugin(wordpress, site, how):
    olga = wordpress.browser(login="olga")
    if how == "deactivated":
        wordpress.php(f"deactivate_plugins('{PLUGIN}');")
    else:
        shutil.rmtree(site.site / "wp-content/plugins/favidid")
    assert "FaviDiD:" not in olga.get("/wp-admin/edit.php").text
    closed, _ = wordpress.add(*POSTS)
    assert "Closed pages stay closed" in olga.get("/wp-admin/edit.php").text
    for path in ("/", f"/?p={closed}", "/?feed=rss2", "/?rest_route=/wp/v2/posts"):
        assert "Zorble" not in site.get(path).text + site.get(path, wordpress.board).text
    assert ("Hello world" in site.get("/").text, "Zorble" in olga.get(f"/?p={closed}").text) == (True, True)
    assert site.doctor()["wordpress"].startswith("warning: The plugin at / is not active")
    assert (site.site / "wp-content/plugins/favidid").exists() == (how == "deactivated")


@pytest.mark.parametrize("fault", ["missing", "unreadable", "sessions unreadable", "no config"])
def test_without_the_planets_folder_closed_stays_closed_and_public_stays_up(wordpress, site, fault):
    closed, _ = wordpress.add(*POSTS)
    olga, sessions = wordpress.browser(login="olga"), site.home / "gate/sessions"
    assert "FaviDiD:" not in olga.get("/wp-admin/edit.php").text
    harm, mend = {
        "missing": (lambda: site.home.rename(site.top / "away"), lambda: (site.top / "away").rename(site.home)),
        "unreadable": (lambda: site.home.chmod(0), lambda: site.home.chmod(0o711)),
        "sessions unreadable": (lambda: sessions.chmod(0), lambda: sessions.chmod(0o711)),
        "no config": ((site.site / "wp-content/plugins/favidid/config.php").unlink, lambda: None),
    }[fault]
    harm()
    try:
        home, page = (site.get(path, wordpress.board).text for path in ("/", f"/?p={closed}"))
        said = olga.get("/wp-admin/edit.php").text
    finally:
        mend()
    assert ("Hello world" in home, "Zorble" in home + page, "is for members" in page) == (True, False, True)
    assert "is missing, or PHP may not read it" in said
    assert (f"The folder {site.home} " in said) == (fault != "no config")


def test_no_file_of_the_plugin_says_anything_when_it_is_requested(wordpress, site):
    for file in (site.site / "wp-content").glob("*plugins/favidid*/**/*.php"):
        answer = site.get("/" + file.relative_to(site.site).as_posix())
        assert (answer.status_code, answer.text) == (200, ""), file


def test_wordpress_in_a_folder_behind_a_gate_follows_an_upgrade(zips, apache_is_here, database_server):
    with hosted(zips(), database_server("mariadb"), "blog/") as wordpress:
        site, code = wordpress.site, wordpress.site.signed_in()
        (post,) = wordpress.with_plugin("/blog/").add(POSTS[0])
        assert ["Zorble" in site.get(f"/blog/?p={post}", each).text for each in (None, code)] == [False, True]
        files = sorted(site.site.glob("blog/wp-content/*plugins/favidid*/guard/rules.php"))
        current = [file.read_text() for file in files]
        for file in files:
            file.write_text(file.read_text() + "// of an earlier release")
        site.extract(zips())
        site.get(BASE + "login")
        assert (len(files), [file.read_text() for file in files]) == (2, current)
        site.run("protect", "/blog")
        assert site.doctor().keys() == {"setup"}
        site.run("unprotect", "/blog")
        site.run("wordpress", "uninstall", "/blog", "--yes")
        assert ("Zorble" in site.get(f"/blog/?p={post}").text, wordpress.complaints()) == (True, [])
