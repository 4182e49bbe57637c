"""From the admin page to a closed WordPress page, a member who reads it, and an editor in wp-admin."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.rig.browser import SCREENSHOTS, look
from tests.rig.wordpress import hosted

EDITOR_IS_READY = "() => window.wp?.data?.select('core/editor')?.getCurrentPostId()"
NO_GUIDE = "wp.data.dispatch('core/preferences').set('core/edit-post', 'welcomeGuide', false)"


@pytest.fixture
def wordpress(stack, zips, apache_is_here, database_server):
    wordpress = stack.enter_context(hosted(zips(), database_server("mariadb"), helpers=("offline", "theme")))
    wordpress.php("$wp_rewrite->set_permalink_structure('/%postname%/'); delete_option('rewrite_rules');")
    yield wordpress
    assert wordpress.complaints() == []


def picture(person, name):
    """WordPress's own pages are not ours to pass axe-core."""
    if SCREENSHOTS:
        person.page.screenshot(path=Path(SCREENSHOTS) / "wordpress" / f"{name}.png")


def sign_in_by_mail(person, smtp, address):
    person.fill("E-mail address", address)
    person.page.keyboard.press("Enter")
    person.page.locator("[autocomplete=one-time-code]").fill(smtp.next(address).code)
    person.page.keyboard.press("Enter")


def test_owner_closes_a_page_a_member_reads_it_and_an_editor_gets_in(wordpress, visit, smtp):
    site = wordpress.site
    site.set(f"mail = {smtp.url}")
    people = "name,email,groups\nAnn <b>,ann@example.org,\nEd,ed@example.org,Web Team\n"
    site.run("members", "import", site.put("../people.csv", people))
    olga, ann, ed = (visit(site, ignore_https_errors=True, viewport={"width": 1280, "height": 800}) for _ in range(3))
    for person in (olga, ann, ed):
        person.context.route(re.compile(r"^https?://(?!localhost:)"), lambda route: route.abort())
        # What Debian's WordPress lacks or says by itself.
        person.expected = ["/wp-includes/", "/wp-content/themes/", "favicon.ico", "wp-admin/load-", "//s.w.org/"]

    install(olga, site)
    close_page(olga, wordpress)

    ann.open("/sample-page/?from=mail")
    ann.sees("This page is for members.")
    assert "Sample Page" not in ann.page.content()
    picture(ann, "notice")
    ann.press("Sign in")
    sign_in_by_mail(ann, smtp, "ann@example.org")
    ann.sees("This is an example page.")
    assert ann.page.url == site.url + "/sample-page/?from=mail"
    ann.sees("Signed in as Ann <b> · Sign out")
    ann.sees("You are signed in as Ann <b>, but this is for another group.")
    assert "The door code" not in ann.page.content()
    picture(ann, "member")

    olga.open("/wp-admin/options-general.php?page=favidid")
    olga.page.get_by_label("Web Team").select_option("editor")
    olga.press("Save Changes")
    olga.sees("Settings saved.")
    picture(olga, "roles")
    ed.open("/wp-admin/edit.php?post_type=page")
    picture(ed, "login")
    ed.press("Sign in as a member")
    sign_in_by_mail(ed, smtp, "ed@example.org")
    ed.sees("Sample Page")
    assert ed.page.url == site.url + "/wp-admin/edit.php?post_type=page"
    picture(ed, "pages")
    edit_in_classic_editor(ed, wordpress)
    ed.open(ed.page.locator("#wp-admin-bar-logout a").get_attribute("href"))
    ed.press("Sign out")
    ed.sees("Hello world!")
    assert ed.status("/wp-admin/") == 302

    olga.open("admin/wordpress")
    olga.press("Test as a stranger")
    look(olga, "admin-wordpress-tested", "and got nothing")


def install(olga, site):
    olga.open(f"login#invite={site.owner_token}")
    olga.fill("Your name", "Olga")
    olga.press("Join")
    olga.press("Continue")
    olga.sees("Hello world!")
    olga.open("admin")
    olga.press("WordPress")
    look(olga, "admin-wordpress", "WordPress at /")
    olga.press("Install the plugin")
    look(olga, "admin-wordpress-installed", "The plugin is installed.")
    olga.press("Activate FaviDiD under Plugins in WordPress.")
    olga.page.locator("#user_login").fill("olga")
    olga.page.locator("#user_pass").fill("secret")
    olga.press("Log In")
    olga.press("Activate FaviDiD")
    olga.sees("Plugin activated.")
    olga.page.set_viewport_size({"width": 1280, "height": 800})
    picture(olga, "plugins")


def close_page(olga, wordpress):
    page = olga.page
    olga.open("/wp-admin/post.php?post=2&action=edit")
    page.wait_for_function(EDITOR_IS_READY)
    page.evaluate(NO_GUIDE)
    page.get_by_label("Who can read this").select_option(label="All members")
    page.evaluate("""() => {
        const make = wp.blocks.createBlock;
        const content = 'The door code is in <a href="/wp-content/uploads/a.pdf">here</a>';
        const part = make("favidid/members-only", {}, [make("core/paragraph", {content})]);
        wp.data.dispatch("core/block-editor").insertBlocks([make("favidid/status"), part], 0, "", false);
    }""")
    canvas = page.frame("editor-canvas") or page
    canvas.locator("[data-type='favidid/members-only'] select").select_option(label="Group: Web Team")
    page.get_by_role("button", name=re.compile("^(Update|Save)$")).click()
    olga.sees("These files are open to people who cannot read the page: a.pdf.")
    picture(olga, "block-editor")
    assert wordpress.sql("SELECT post_id, meta_value FROM wp_postmeta WHERE meta_key = 'favidid_access'") == [
        (2, "members")
    ]


def edit_in_classic_editor(ed, wordpress):
    ed.open("/wp-admin/post.php?post=2&action=edit&classic")
    if ed.control("Take over").count():
        ed.open(ed.control("Take over").get_attribute("href") + "&classic")
        ed.open("/wp-admin/post.php?post=2&action=edit&classic")
    expect(ed.page.get_by_label("Who can read this")).to_have_value("members")
    ed.sees("These files are open")
    picture(ed, "classic-editor")
    ed.page.get_by_label("Who can read this").select_option(label="Everyone")
    with ed.page.expect_navigation():
        ed.page.locator("#publish").click()
    assert wordpress.sql("SELECT 1 FROM wp_postmeta WHERE meta_key = 'favidid_access'") == []
    ed.open("/wp-admin/profile.php")
    ed.page.locator("#favidid").scroll_into_view_if_needed()
    picture(ed, "profile")
