"""One sign-in for editors: who gets into wp-admin, as whom, and until when."""

import itertools
import json
import re

import pytest

from tests.rig.pages import BASE, hidden_fields

NUMBERS = itertools.count()
PROFILE, SETTINGS = "/wp-admin/profile.php", "/wp-admin/options-general.php?page=favidid"


@pytest.fixture(autouse=True)
def _roles(wordpress):
    wordpress.php("update_option('favidid_roles', $given);", {"web": "editor", "news": "author", "old": "gone"})


@pytest.fixture
def editor(wordpress, site):
    key = site.member(f"Ed {next(NUMBERS)}", "web")
    browser = wordpress.browser(code := site.sign_in(key))
    browser.key, browser.code = key, code
    return browser


def roles(browser):
    return browser.rest("GET", "/wp/v2/users/me&context=edit").json()["roles"]


def valid_nonce(site, browser, action):
    """Return a nonce that no page offers to this user, so that only the check of their rights is left."""
    plugin = "<?php add_action('admin_init', fn() => header('Nonce: ' . wp_create_nonce($_GET['for'] ?? '')));"
    site.put("wp-content/mu-plugins/nonce.php", plugin)
    return browser.get(PROFILE, params={"for": action}).headers["Nonce"]


def add_user(wordpress, login, role="subscriber", **more):
    return wordpress.php(
        "return wp_insert_user($given);", {"user_login": login, "user_pass": "secret", "role": role, **more}
    )


def test_only_a_member_of_a_group_with_a_role_gets_in(wordpress, site, editor):
    editor.get("/")
    assert wordpress.sql("SELECT count(*) FROM wp_users") == [(1,)]
    for code in (None, wordpress.board, wordpress.blocked, site.signed_in("Old", "old"), editor.code[:-1] + "g"):
        assert wordpress.browser(code).user is None
    assert "may not edit this site" in site.get("/wp-login.php", wordpress.board).text
    assert re.fullmatch(r"ed-\d+-\w{6}", editor.user)
    assert editor.rest("POST", "/wp/v2/pages", title="New", status="publish").status_code == 201
    assert (roles(editor), editor.get(SETTINGS).status_code) == (["editor"], 403)
    assert wordpress.browser(site.sign_in(editor.key)).user == editor.user
    assert editor.post("/?rest_route=/wp/v2/pages", {"title": "No nonce"}).status_code == 401


def test_role_follows_the_groups_and_losing_them_ends_it(wordpress, site, editor):
    assert editor.user
    site.run("members", "groups", editor.key.id, "news")
    assert roles(editor) == ["author"]
    nonce = {"X-WP-Nonce": editor.nonce}
    site.run("members", "groups", editor.key.id, "choir")
    assert editor.user is None
    assert editor.post("/?rest_route=/wp/v2/posts", {"title": "A"}, headers=nonce).status_code == 403


def test_signing_out_or_deactivating_ends_it_and_no_cookie_is_left(wordpress, site, editor):
    assert editor.user
    for path in ("/wp-login.php", "/wp-login.php?redirect_to=/wp-admin/", PROFILE):
        editor.get(path), editor.post(path)
    editor.rest("POST", "/wp/v2/users/me", password="chosen")
    assert [name for name in editor.cookies.keys() if re.match("wordpress_(?!test)", name)] == []  # noqa: SIM118
    assert editor.get(editor.link(PROFILE, "Log Out")).headers["Location"].startswith(BASE + "logout?next=")
    second = wordpress.browser(site.sign_in(editor.key))
    editor.post(BASE + "logout", headers={"F-CSRF": editor.get(BASE + "me").headers["F-CSRF"]})
    assert (wordpress.browser(editor.code).user, bool(second.user)) == (None, True)
    wordpress.php("deactivate_plugins('favidid/favidid.php');")
    assert second.user is None


def test_user_who_was_made_for_a_member_never_has_a_password(wordpress, site, editor):
    login = editor.user
    form = {**hidden_fields(page := editor.get(PROFILE)), "nickname": "Eddie", "email": ""}
    form["_wpnonce"] = re.search(r'name="_wpnonce" value="(\w+)"', page.text)[1]
    assert editor.post(PROFILE, form).status_code == 302
    assert "To change the e-mail address" in editor.post(PROFILE, {**form, "email": "ed@example.org"}).text
    may_have = wordpress.php(
        """$id = username_exists($given);
        wp_update_user(['ID' => $id, 'user_pass' => 'secret', 'user_email' => 'ed@example.org']);
        return [!is_wp_error(get_password_reset_key(get_userdata($id))),
            wp_is_application_passwords_available_for_user($id), wp_is_application_passwords_available_for_user(1)];""",
        login,
    )
    assert may_have == [False, False, True]
    assert "This account has no password" in wordpress.browser().log_in(login).text


def test_matching_name_or_address_links_nobody(wordpress, site):
    key = site.member("olga", "web")
    site.run("members", "set", key.id, "--email", "olga@example.com", "--username", "olga")
    add_user(wordpress, taken := f"olga-{key.id[-6:]}", "administrator")
    browser = wordpress.browser(site.sign_in(key))
    assert browser.user not in (None, "olga", taken)
    assert roles(browser) == ["editor"]


def test_existing_user_is_linked_by_someone_who_is_signed_in_as_both(wordpress, site, editor):
    made, _ = editor.user, add_user(wordpress, "edwin", user_email="edwin@example.org")
    assert wordpress.browser(login="edwin").link(PROFILE, "Link this") is None
    assert editor.link(PROFILE, "Link this") is None
    both = wordpress.browser(editor.code, "edwin")
    link = both.link(PROFILE, "Link this")
    assert both.user == "edwin"
    both.cookies.set("PlanetaryCode", wordpress.board)  # the button named another member
    assert [each.get(link).status_code for each in (both, editor)] == [403, 403]
    both.cookies.set("PlanetaryCode", editor.code)
    assert both.get(link.partition("&_wpnonce")[0]).status_code == 403
    assert editor.user == made
    both.get(link)
    assert editor.user == "edwin"
    assert editor.rest("POST", "/wp/v2/pages", title="New", status="publish").status_code == 201

    # The member's session cannot take the account over, and the account keeps its own role and password.
    editor.rest("POST", "/wp/v2/users/me", password="chosen", email="thief@example.org")
    assert editor.rest("POST", "/wp/v2/users/me/application-passwords", name="a").status_code == 501
    assert editor.link(PROFILE, "Unlink") is None
    site.run("members", "groups", editor.key.id, "choir")
    own = wordpress.browser(login="edwin")
    me = own.rest("GET", "/wp/v2/users/me&context=edit").json()
    assert (editor.user, me["roles"], me["email"]) == (None, ["subscriber"], "edwin@example.org")
    site.run("members", "groups", editor.key.id, "web")
    own.get(own.link(PROFILE, "Unlink"))
    assert editor.user not in (None, "edwin")


def test_member_without_a_password_can_neither_link_nor_unlink(wordpress, site, editor):
    assert editor.user
    own = editor.rest("GET", "/wp/v2/users/me").json()["id"]
    for action, subject in (("favidid_link", editor.key.id), ("favidid_unlink", own), ("favidid_unlink", 1)):
        query = {"action": action, "subject": subject, "_wpnonce": valid_nonce(site, editor, f"{action} {subject}")}
        answer = editor.get("/wp-admin/admin-post.php", params=query)
        assert (answer.status_code, "You may not do that." in answer.text) == (403, True), query


def test_linking_needs_a_fresh_sign_in(wordpress, site, editor):
    both = wordpress.browser(editor.code, "olga")
    link = both.link(PROFILE, "Link this")
    file = next(file for file in site.markers_of(editor.code) if "sessions" in file.parts)
    file.write_text(json.dumps({**(facts := json.loads(file.read_text())), "proved": facts["proved"] - 601}))
    both.get(link)
    assert "login?again=1" in both.link(PROFILE, "Sign in as a member")
    assert editor.user not in (None, "olga")


def test_only_an_administrator_gives_roles(wordpress, site, editor):
    olga = wordpress.browser(login="olga")
    nonce = re.search(r'name="_wpnonce" value="(\w+)"', page := olga.get(SETTINGS).text)[1]
    assert 'name="roles&#x5B;old&#x5D;"' in page
    form = {"action": "favidid_roles", "roles[board]": "author", "roles[choir]": "king", "roles[web]": "editor"}
    assert editor.user
    for browser, sent in ((olga, ""), (editor, valid_nonce(site, editor, "favidid_roles"))):
        assert browser.post("/wp-admin/admin-post.php", {**form, "_wpnonce": sent}).status_code == 403
    olga.post("/wp-admin/admin-post.php", {**form, "_wpnonce": nonce})
    assert wordpress.php("return get_option('favidid_roles');") == {"board": "author", "web": "editor"}


def test_button_on_the_login_page_stays_on_this_site(wordpress, editor):
    for wanted in ("https://example.com/", "//example.com", "/\\example.com", f"{editor.url}//example.com"):
        assert re.match(r"/(?![/\\])", editor.link(f"/wp-login.php?redirect_to={wanted}", "Continue as")), wanted


def test_linked_administrator_has_only_the_rights_of_their_groups_without_a_password(wordpress, editor):
    both = wordpress.browser(editor.code, "olga")
    both.get(both.link(PROFILE, "Link this"))
    assert (editor.user, editor.get(SETTINGS).status_code, both.get(SETTINGS).status_code) == ("olga", 403, 200)
    assert wordpress.browser(editor.code, "olga").get(SETTINGS).status_code == 200


def test_another_plugin_can_log_in_another_user_but_not_keep_this_one(wordpress, site, editor):
    second_step = """<?php add_action('template_redirect', fn() => apply_filters('show_password_fields', true)
        || wp_set_auth_cookie(username_exists($_GET['as'])));"""
    site.put("wp-content/mu-plugins/two-steps.php", second_step)
    sent = [str(site.get(f"/?as={name}", editor.code).headers) for name in (editor.user, "olga")]
    assert ["wordpress_logged_in" in each for each in sent] == [False, True]
