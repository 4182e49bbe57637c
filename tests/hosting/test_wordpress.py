"""Debian's WordPress behind a gate on the whole site, in one MariaDB database with the Planet."""

import pytest
import requests

from tests.rig.wordpress import WordPress


@pytest.fixture
def site(host, new_database, request):
    """Its parameter is WordPress's folder."""
    site = host(php=True)
    site.database = new_database("mariadb")
    return WordPress(site, site.database, getattr(request, "param", "")).site


def test_wordpress_works_for_members_and_is_closed_to_others(site):
    site.set_up().run("protect", "/")
    code = site.signed_in()
    with requests.Session() as member:
        member.cookies.set("PlanetaryCode", code)
        member.trust_env, member.verify = False, site.ca
        member.get(site.url + "/wp-login.php")
        assert "Dashboard" in member.post(site.url + "/wp-login.php", {"log": "olga", "pwd": "secret"}).text
        # Saving the permalinks makes WordPress write .htaccess, with our block in it.
        form = member.get(site.url + "/wp-admin/options-permalink.php").text
        fields = {"_wpnonce": form.partition('name="_wpnonce" value="')[2][:10], "selection": "/%postname%/"}
        before = (site.site / ".htaccess").read_text()
        member.post(site.url + "/wp-admin/options-permalink.php", {**fields, "permalink_structure": "/%postname%/"})
        assert (site.site / ".htaccess").read_text() != before
        comment = member.post(site.url + "/wp-comments-post.php", {"comment": "Good move", "comment_post_ID": 1})
        assert ("/hello-world/" in comment.url, "Good move" in comment.text) == (True, True)
    posts = ["/", "/hello-world/", "/feed/", "/?rest_route=/wp/v2/posts", "/wp-json/wp/v2/posts", "/?s=hello"]
    for path in posts:
        assert "Hello world!" in site.get(path, code).text, path
    site.run("sessions", "revoke", "Ada")
    for path in [*posts, "/wp-login.php", "/xmlrpc.php", "/readme.html", "/.well-known/acme-challenge/x?p=1"]:
        for answer in (site.get(path), site.get(path, code), site.request("POST", path)):
            assert (answer.status_code, answer.json()["success"]) == (401, False), path
    assert "gate" not in site.doctor()
    site.run("unprotect", "/")
    assert "Hello world!" in site.get("/hello-world/").text


def test_folder_named_after_a_page_gets_a_warning_and_another_gets_none(site):
    site.put("sample-page/a.pdf", "")
    assert "WordPress" not in site.set_up().attempt("protect", "/members").stderr
    said = "The WordPress page “sample-page” is still public"
    assert (said in site.attempt("protect", "/sample-page").stderr, said in site.doctor()["gate"]) == (True, True)
    site.put(
        "wp-content/mu-plugins/no-rest.php", "<?php add_filter('rest_authentication_errors', fn() => new WP_Error());"
    )
    assert "If WordPress has a page “members”" in site.doctor()["gate"]
    site.run("protect", "/", "--public", "wp-cron.php")
    assert ("gate" in site.doctor(), site.get("/wp-cron.php").status_code) == (False, 200)


@pytest.mark.parametrize("site", ["wp/"], indirect=True)
def test_wordpress_that_is_loaded_from_outside_its_folder_gets_a_warning(site):
    site.put("index.php", "<?php define('WP_USE_THEMES', true); require __DIR__ . '/wp/wp-blog-header.php';")
    said = site.set_up().attempt("protect", "/wp").stderr
    assert "Hello world!" in site.get("/?rest_route=/wp/v2/posts").text
    for text in (said, site.doctor()["gate"]):
        assert "/index.php still shows the WordPress in /wp to everyone" in text
        assert "protect /, which holds" in text
    site.run("protect", "/")
    assert "gate" not in site.doctor()
    assert "/index.php still shows" in site.attempt("protect", "/", "--public", "index.php").stderr
