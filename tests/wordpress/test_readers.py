"""What members and strangers get from WordPress, as the Planet changes."""

import html
import re
import time

import pytest

from tests.rig.pages import HTML

SECRET = {"post_title": "Zorble", "post_content": "Zorble text", "access": "members"}


def reads(wordpress, code, path):
    answer = wordpress.site.get(path, code)
    assert answer.status_code == 200
    is_refused = "favidid-notice" in answer.text
    assert "Zorble text" not in answer.text if is_refused else "Zorble" in answer.text
    return not is_refused


def test_member_reads_with_no_python_and_no_wordpress_account(wordpress, site):
    (post,) = wordpress.add(SECRET)
    launcher = site.site / "Favicond_/favidid"
    launcher.rename(site.folder / "away")
    try:
        assert [reads(wordpress, code, f"/?p={post}") for code in (wordpress.outsider, None)] == [True, False]
    finally:
        (site.folder / "away").rename(launcher)
    assert wordpress.sql("SELECT user_login FROM wp_users") == [("olga",)]


def test_each_change_counts_on_the_next_request(wordpress, site):
    code, path = site.signed_in("Dee", "board"), "/?p={}".format(*wordpress.add({**SECRET, "access": "board"}))
    for change, is_in in [
        (("groups", "Dee", "choir"), False),
        (("groups", "Dee", "board"), True),
        (("set", "Dee", "--ends", time.strftime("%F", time.localtime(time.time() + 86400))), True),
        (("set", "Dee", "--ends", "2020-01-01"), False),
        (("set", "Dee", "--ends", "never"), True),
        (("block", "Dee"), False),
    ]:
        site.run("members", *change)
        assert reads(wordpress, code, path) == is_in, change


def test_member_whose_file_is_lost_gets_back_in_with_one_press(wordpress, site):
    code, path = site.signed_in("Fay"), "/?p={}&a=b".format(*wordpress.add(SECRET))
    for damage in (lambda file: file.unlink(), lambda file: file.write_text("")):
        damage(next(file for file in site.markers_of(code) if "sessions" in file.parts))
        assert not reads(wordpress, code, path)
        answer = site.get(wordpress.browser(code).link(path, "Sign in"), code, HTML)
        assert (answer.headers["Location"], reads(wordpress, code, path)) == (path, True)
    answer = site.get(wordpress.browser(wordpress.blocked).link(path, "Sign in"), wordpress.blocked, HTML)
    assert answer.headers["Location"].startswith("/Favicond_/favidid/login?next=")


def test_nothing_for_a_member_and_no_notice_is_cached(wordpress, site):
    part = {"post_title": "Open", "post_content": "[favidid_members]Zorble[/favidid_members]"}
    closed, with_part = wordpress.add(SECRET, part)

    def caching(path, code=None, **headers):
        answer = site.get(path, code, headers)
        return answer.headers.get("Cache-Control"), "CDN-Cache-Control" in answer.headers

    for path in ("/", "/?p=1", f"/?p={closed}", "/?feed=rss2", "/?rest_route=/wp/v2/posts", "/?sitemap=posts"):
        assert caching(path, wordpress.board) == ("private, no-store", False), path
    assert caching("/?p=1") == ("public, max-age=600", True)
    assert caching(f"/?p={closed}") == caching(f"/?p={with_part}") == ("private, no-store", False)
    # No template is rendered for HEAD, just as none is before a classic theme's headers.
    heads = [
        site.request("HEAD", f"/?p={with_part}", headers={"Without": each}) for each in ("", "forbid_caching_parts")
    ]
    assert [each.headers["Cache-Control"] for each in heads] == ["private, no-store", "public, max-age=600"]


def test_another_site_cannot_read_rest_with_a_members_cookie(wordpress, site):
    path = "/?rest_route=/wp/v2/posts/{}".format(*wordpress.add(SECRET))
    for without, is_open in (("", False), ("keep_rest_on_this_site allow_jsonp", True)):
        headers = {"Origin": "https://blog.localhost", "Without": without}
        assert ("Access-Control-Allow-Origin" in site.get(path, wordpress.board, headers).headers) == is_open
        assert ("Zorble" in site.get(path + "&_jsonp=f", wordpress.board, headers).text) == is_open
    assert "Access-Control-Allow-Origin" in site.get("/?rest_route=/", None, {"Origin": "https://a.localhost"}).headers


def test_notice_is_the_same_whatever_else_is_asked(wordpress, site):
    post, draft = wordpress.add({**SECRET, "post_content": "quux"}, {**SECRET, "post_status": "draft"})
    for more in ("", "&s=quux", "&s=other", "&year=1999", "&author=9", "&page=7", "&feed=rss2", "&embed=1"):
        answer = site.get(f"/?p={post}{more}")
        assert (answer.status_code, "This page is for members." in answer.text) == (200, True), more
        assert re.search("<meta name='robots' content='[^']*noindex", answer.text)
    assert [site.get(f"/?p={each}").status_code for each in (draft, 999)] == [404, 404]


def test_front_page_posts_page_and_category_get_the_notice(wordpress, site):
    front, news = wordpress.add(*[{**SECRET, "post_type": "page"}] * 2)
    category = wordpress.php(
        """update_option('show_on_front', 'page');
        array_map('update_option', ['page_on_front', 'page_for_posts'], $given);
        add_term_meta($id = wp_create_category('Zorble'), 'favidid_access', 'members');
        return $id;""",
        [front, news],
    )
    for path in ("/", f"/?page_id={news}", f"/?cat={category}"):
        assert [reads(wordpress, code, path) for code in (None, wordpress.board)] == [False, True], path


def test_reader_must_pass_every_rule_and_an_odd_rule_lets_nobody_in(wordpress, site):
    page = {**SECRET, "post_type": "page"}
    (top,) = wordpress.add({**page, "access": "board"})
    rules = ["Board", "board ", " ", "0", "gone", "board,choir", ["board"], "%", "' OR 1 -- "]
    inner, *odd = wordpress.add(
        {**page, "access": "choir", "post_parent": top}, *({**page, "access": x} for x in rules)
    )
    both, named = site.signed_in("Gus", "board", "choir"), site.signed_in("Hal", "members", "2027", "köre")
    codes = (wordpress.board, wordpress.outsider, both)
    assert [reads(wordpress, code, f"/?page_id={inner}") for code in codes] == [False, False, True]
    assert not any(reads(wordpress, both, f"/?page_id={each}") for each in odd)
    for each in wordpress.add(*({**page, "access": rule} for rule in ("group:members", "2027", "köre"))):
        assert [reads(wordpress, code, f"/?page_id={each}") for code in (named, both)] == [True, False]


@pytest.mark.parametrize(("role", "expected"), [("subscriber", []), ("author", ["own"]), ("editor", ["own", "other"])])
def test_wordpress_user_reads_only_what_they_may_edit(wordpress, role, expected):
    user = wordpress.php(
        "return wp_insert_user(['user_login' => 'u', 'user_pass' => 'secret', 'role' => $given]);", role
    )
    posts = dict(zip(("own", "other"), wordpress.add({**SECRET, "post_author": user}, SECRET)))
    browser = wordpress.browser(login="u")
    assert [name for name, post in posts.items() if "Zorble" in browser.get(f"/?p={post}").text] == expected
    assert browser.rest("GET", "/wp/v2/posts&search=Zorble").headers["X-WP-Total"] == str(len(expected))


def test_names_stay_text(wordpress, site):
    name = "<b>&amp; [favidid_notice] [gallery] %s $1"
    code = site.signed_in(name)
    text = "<!-- wp:favidid/status /-->[favidid_status] [favidid_members group=board]"
    page = site.get("/?p={}".format(*wordpress.add({"post_title": "Open", "post_content": text})), code).text
    assert [html.unescape(each) for each in re.findall("(?i)signed in as ([^<,]*)", page)] == [name] * 3


def test_words_follow_the_language_of_wordpress(wordpress, site):
    site.put("wp-content/mu-plugins/dutch.php", "<?php add_filter('locale', fn() => 'nl_BE');")
    assert "Deze pagina is voor leden." in site.get("/?p={}".format(*wordpress.add(SECRET))).text


def test_database_error_shows_nothing(wordpress, site):
    wordpress.add(SECRET)
    wordpress.sql("RENAME TABLE wp_termmeta TO away")
    answer = site.get("/")
    wordpress.sql("RENAME TABLE away TO wp_termmeta")
    assert (answer.status_code, "Zorble" in answer.text, bool(wordpress.complaints())) == (503, False, True)


def test_link_in_a_menu_keeps_its_label_and_leads_to_the_notice(wordpress, site):
    menu = wordpress.php(
        """wp_update_nav_menu_item($menu = wp_create_nav_menu('Top'), 0, ['menu-item-type' => 'post_type',
            'menu-item-object' => 'post', 'menu-item-object-id' => $given[0], 'menu-item-status' => 'publish']);
        return $menu;""",
        wordpress.add(SECRET),
    )
    (path,) = re.findall(f'href="{site.url}(.*?)">Zorble<', site.get(f"/?call=menu&id={menu}").json())
    assert not reads(wordpress, None, path)


def test_whole_slug_of_a_public_post_is_still_guessed(wordpress, site):
    wordpress.add(SECRET)
    wordpress.php("$wp_rewrite->set_permalink_structure('/%postname%/'); delete_option('rewrite_rules');")
    assert site.get("/old/hello-world/").headers["Location"] == site.url + "/hello-world/"
