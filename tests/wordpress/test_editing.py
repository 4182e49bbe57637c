"""Choosing who can read a post, a category or a file, and what later changes do to that."""

import base64
import re

import pytest

from tests.rig.pages import hidden_fields

PICTURE = base64.b64decode("R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw==")
SPY = """<?php add_action('publish_post', fn($id) => update_option('seen', (int) FaviDiD\\is_closed($id)));
function wp_cache_clear_cache() { update_option('purged', get_option('purged', 0) + 1); }"""


@pytest.fixture
def olga(wordpress):
    return wordpress.browser(login="olga")


def rules(wordpress, kind="post"):
    return sorted(wordpress.sql(f"SELECT {kind}_id, meta_value FROM wp_{kind}meta WHERE meta_key = 'favidid_access'"))


def option(wordpress, name):
    return [value for (value,) in wordpress.sql(f"SELECT option_value FROM wp_options WHERE option_name = '{name}'")]


def field(page, name):
    return re.search(rf'name="{name}" value="(.*?)"', page.text)[1]


def test_block_editor_closes_a_post_before_it_is_published_and_removes_the_meta(wordpress, site, olga):
    site.put("wp-content/mu-plugins/spy.php", SPY)
    post = olga.rest("POST", "/wp/v2/posts", title="A", status="publish", meta={"favidid_access": "board"}).json()["id"]
    assert (rules(wordpress), option(wordpress, "seen")) == ([(post, "board")], ["1"])
    assert option(wordpress, "purged") == ["1"]
    olga.rest("POST", f"/wp/v2/posts/{post}", title="B")
    assert (rules(wordpress), option(wordpress, "purged")) == ([(post, "board")], ["1"])
    assert olga.rest("POST", f"/wp/v2/posts/{post}", meta={"favidid_access": ""}).status_code == 200
    assert rules(wordpress) == []


def test_only_those_who_may_edit_a_post_change_its_rule(wordpress, site, olga):
    (post,) = wordpress.add({"post_title": "A", "access": "board"})
    wordpress.php("wp_insert_user(['user_login' => 'u', 'user_pass' => 'secret', 'role' => 'author']);")
    for browser in (wordpress.browser(wordpress.board), wordpress.browser(wordpress.board, "u")):
        assert browser.rest("POST", f"/wp/v2/posts/{post}", meta={"favidid_access": ""}).status_code in (401, 403)
    page = olga.get(f"/wp-admin/post.php?post={post}&action=edit&classic")
    form = {"action": "editpost", "post_ID": post, "_wpnonce": field(page, "_wpnonce"), "post_title": "B"}
    for ours in ({}, {"favidid_rule": ""}, {"favidid_rule": "", "favidid_nonce": field(page, "_wpnonce")}):
        assert olga.post("/wp-admin/post.php", {**form, **ours}).status_code == 302
        assert rules(wordpress) == [(post, "board")]
    olga.post("/wp-admin/post.php", {**form, "favidid_rule": "choir", "favidid_nonce": field(page, "favidid_nonce")})
    assert rules(wordpress) == [(post, "choir")]


def test_category_closes_its_posts_and_the_editor_says_so(wordpress, site, olga):
    page = olga.get("/wp-admin/term.php?taxonomy=category&tag_ID=1")
    form = {**hidden_fields(page), "_wpnonce": field(page, "_wpnonce"), "name": "A & B", "favidid_rule": "board"}
    olga.post("/wp-admin/edit-tags.php", form)
    assert (rules(wordpress, "term"), "Hello world" in site.get("/").text) == ([(1, "board")], False)
    notes = olga.rest("GET", "/wp/v2/posts/1&context=edit").json()["favidid_notes"]
    assert notes == {"inherited": ["Closed by “A & B”: Group: board"], "warning": ""}
    assert "favidid_notes" not in site.get("/?rest_route=/wp/v2/posts/1", wordpress.board).json()


def test_editor_offers_a_new_group_at_once_and_keeps_one_that_is_gone(wordpress, site, olga):
    (post,) = wordpress.add({"post_title": "A", "access": "gone"})
    site.run("members", "import", site.put("../new.csv", 'name,groups\nIvy,"<i>New</i>, Members"\n'))
    page = olga.get(f"/wp-admin/post.php?post={post}&action=edit&classic").text
    for text in ('"i-new-i">Group: &lt;i&gt;New&lt;/i&gt;<', '"group:members">Group: ', '"gone" selected>'):
        assert text in page


def test_deleting_a_parent_or_a_category_publishes_nothing(wordpress, site):
    wordpress.php("""
        $add = fn($more) => wp_insert_post($more + ['post_title' => 'Zorble', 'post_status' => 'publish']);
        $top = $add(['post_type' => 'page', 'meta_input' => ['favidid_access' => 'board']]);
        $add(['post_type' => 'page', 'post_parent' => $top, 'meta_input' => ['favidid_access' => 'members']]);
        wp_insert_attachment(['post_title' => 'Zorble'], 'a.txt', $top);
        wp_delete_post($top, true);
        foreach ([[0], [1], [0, 1]] as $case => $deleted) {
            add_term_meta($outer = wp_create_category("Outer $case"), 'favidid_access', 'board');
            $terms = [$outer, wp_create_category("Inner $case", $outer)];
            array_map(fn($term) => $add(['post_category' => [$term]]), $terms);
            array_map(fn($index) => wp_delete_category($terms[$index]), $deleted);
        }""")

    def count(code):
        lists = (site.get(f"/?rest_route=/wp/v2/{kind}&search=Zorble", code) for kind in ("posts", "pages", "media"))
        return [len(each.json()) for each in lists]

    assert (count(wordpress.outsider), count(wordpress.board)) == ([0, 0, 0], [6, 1, 1])


def test_moving_a_post_below_a_closed_one_purges_page_caches(wordpress, site, olga):
    (top,) = wordpress.add({"post_title": "A", "post_type": "page", "access": "board"})
    category = wordpress.php("add_term_meta($id = wp_create_category('B'), 'favidid_access', 'board'); return $id;")
    site.put("wp-content/mu-plugins/spy.php", SPY)
    changes = [
        ("pages/2", {"parent": top}),
        ("posts/1", {"categories": [category]}),
        ("categories/1", {"parent": category}),
    ]
    for count, (route, fields) in enumerate(changes, 1):
        assert olga.rest("POST", f"/wp/v2/{route}", **fields).status_code == 200
        assert option(wordpress, "purged") == [str(count)]


def upload(olga, name):
    nonce = olga.nonce
    file = olga.post("/?rest_route=/wp/v2/media", files={"file": (name, PICTURE)}, headers={"X-WP-Nonce": nonce}).json()
    return file["id"], file["source_url"].removeprefix(olga.url)


def move(olga, file, folder):
    nonce = field(olga.get(f"/wp-admin/post.php?post={file}&action=edit"), "_wpnonce")
    form = {"action": "save-attachment-compat", "id": file, "nonce": nonce}
    return olga.post("/wp-admin/admin-ajax.php", {**form, f"attachments[{file}][favidid_folder]": folder})


def test_file_is_moved_behind_the_gate_with_its_sizes_and_links(wordpress, site, olga):
    file, old = upload(olga, "plan.gif")
    small = site.put("." + old.replace(".gif", "-9x9.gif"), PICTURE)
    sizes = "['sizes' => ['thumbnail' => ['file' => 'plan-9x9.gif', 'width' => 9, 'height' => 9]]]"
    wordpress.php(f"wp_update_attachment_metadata($given, {sizes} + wp_get_attachment_metadata($given));", file)
    text = f'<a href="{site.url}{old}">Plan</a> <a href="{old}.zip">Other</a>'
    (post,) = wordpress.add({"post_title": "A", "post_content": text, "access": "members"})

    def saved(**fields):
        answer = olga.rest("POST", f"/wp/v2/posts/{post}", **fields).json()
        return answer["content"]["raw"], re.findall(r"plan[\w.]*\w", answer["favidid_notes"]["warning"])

    assert saved() == (text, ["plan.gif", "plan.gif.zip"])
    for folder in ("../..", "2020/", "members-only/../"):
        move(olga, file, folder)
        assert site.get(old).content == PICTURE
    assert move(olga, file, "members-only/").json()["success"]
    new = f"/wp-content/uploads/members-only/{file}/plan.gif"
    moved = text.replace(old + '"', new + '"')
    assert saved() == saved(content=text) == (moved, ["plan.gif.zip"])  # the second is from an editor that was open
    assert (site.get(old).content != PICTURE, small.exists()) == (True, False)
    for path in (new, new.replace(".gif", "-9x9.gif"), f"/?rest_route=/wp/v2/media/{file}"):
        assert [site.get(path, code).status_code for code in (None, wordpress.outsider)] == [401, 200], path
    assert saved(meta={"favidid_access": "board"})[1] == ["plan.gif", "plan.gif.zip"]
    move(olga, file, "")
    assert site.get(site.get(f"/?rest_route=/wp/v2/media/{file}").json()["source_url"].removeprefix(site.url)).ok


def test_file_that_cannot_be_moved_stays_whole(wordpress, site, olga):
    file, old = upload(olga, "plan.gif")
    site.put(f".{old}.webp", "copy")
    site.put(f"wp-content/uploads/members-only/{file}/plan.gif.webp", "another")
    assert "could not be moved" in move(olga, file, "members-only/").text
    assert (site.get(old).content, site.get(old + ".webp").text, rules(wordpress)) == (PICTURE, "copy", [])


def test_public_page_warns_only_of_the_files_in_its_hidden_parts(wordpress, site, olga):
    links = f'<img src="/b.png"> {site.url}/c%20d.pdf. <a href="https://example.com/e.pdf"> <a href="/f.html">'
    (post,) = wordpress.add({"post_content": f'<img src="/a.png">[favidid_members]{links}[/favidid_members]'})
    assert (
        ": b.png, c d.pdf. " in olga.rest("GET", f"/wp/v2/posts/{post}&context=edit").json()["favidid_notes"]["warning"]
    )
