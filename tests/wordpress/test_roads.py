"""Every road to a closed post: who gets through, and that a stranger would with its guard removed."""

import re
from pathlib import Path
from typing import NamedTuple
from xmlrpc.client import dumps

import pytest

from tests.rig.servers import ROOT

POSTS = Path(__file__).with_name("roads.php").read_text().removeprefix("<?php")


class Road(NamedTuple):
    path: str
    guards: str  # without these, it leaks
    word: str = "Zorble"  # a pattern for an answer that has given something away
    body: object = None  # a form, or an XML-RPC method with its arguments
    for_members: bool = True  # False if even the board gets nothing this way
    only: str = ""  # the kind of permalinks
    as_author: bool = False  # with a WordPress login too


QUERY, STATUS, REST, TITLE = "hide_from_queries", "report_as_private", "hide_from_rest", "hide_title"
SINGLE = f"{QUERY} {STATUS}"
PARTS = "cut_parts cut_parts_from_pages render_block_part render_shortcode_part"
ROADS = {
    "post": Road("{post_url}", SINGLE),
    "post by id": Road("/?p={post}", SINGLE, "Zorble|plorf"),
    "post by slug": Road("/?name=closed-plorf", SINGLE, "Zorble|Location"),
    "page": Road("{page_url}", f"{SINGLE} show_notice"),
    "page by id": Road("/?page_id={page}", SINGLE, "Zorble|/closed"),
    "page below it": Road("{child_url}", f"{SINGLE} show_notice"),
    "post in a category below a closed one": Road("{filed_url}", SINGLE),
    "attachment page": Road("{file_url}", SINGLE),
    "attachment by id": Road("/?attachment_id={file}", SINGLE, "Zorble|plorf"),
    "redirect to the slug": Road("/?p={post}&post_type=page", SINGLE, "plorf", only="pretty"),
    "guess at the slug": Road("/closed-p", "guess_only_whole_slugs", "Location", only="pretty"),
    "guess at the slug, by name": Road("/?name=closed-p&p=999", "guess_only_whole_slugs", "Location"),
    "title over another post": Road("/?pagename=closed&name=hello-world", "show_notice", only="plain"),
    "title by id": Road("/?call=title&id={post}", TITLE),
    "tag's own page": Road("{tag_url}", "show_notice", "Zorble tag"),
    "REST tag by slug": Road("/?rest_route=/wp/v2/tags&slug=zorble-tag", "hide_from_tag_lists"),
    "navigation block": Road("/?call=template&id={navigation}", "hide_from_navigation_block", for_members=False),
    "part in the latest posts": Road("/?call=template&id={full_posts}", "cut_parts_from_block", "Zorble frobnitz"),
    "part in a widget": Road("/?call=widget&id={shortcode}", "cut_parts"),
    "comments in wp-admin, as an author": Road("/wp-admin/edit-comments.php?p={post}", TITLE, as_author=True),
    "upload form, as an author": Road("/wp-admin/async-upload.php?attachment_id={file}&fetch=2",
                                      "hide_from_upload_form", as_author=True),
    "reusable block's source, as an author": Road("/?rest_route=/wp/v2/blocks", "cut_parts_from_block_source",
                                                  as_author=True),
    "home page": Road("/", QUERY),
    "get_posts() with include": Road("/?call=include&id={post}", QUERY),
    "month": Road("{month}", QUERY),
    "author": Road("{author}", QUERY),
    "category": Road("{category}", QUERY),
    "tag": Road("{tag_url}", f"{QUERY} show_notice", "Zorble post"),
    "search": Road("/?s=quux", QUERY),
    "search within the post": Road("/?p={post}&s=quux", SINGLE, "Zorble|plorf"),
    "search feed": Road("/?s=quux&feed=rss2", QUERY),
    **{f"{name} feed": Road(f"{{{name}_feed}}", QUERY) for name in ("rss2", "atom", "rdf", "category")},
    "comments feed": Road("{comments_feed}", "hide_from_comment_feeds hide_comment"),
    "count in the comments feed": Road("{comments_feed}", "hide_from_comment_feeds", "(?s)<item>.*<item>|critical"),
    "post's comments feed": Road("{post_feed}", SINGLE),
    "embed": Road("{embed}", SINGLE),
    "oEmbed": Road("{oembed}", f"hide_from_oembed {SINGLE}", for_members=False),
    "sitemap": Road("{sitemap}", QUERY, "plorf|p={post}<"),
    "tag sitemap": Road("{tag_sitemap}", "hide_from_tag_lists", "zorble"),
    "latest posts block": Road("{latest_posts_url}", QUERY),
    "latest comments block": Road("{latest_comments_url}", "hide_from_comment_queries hide_comment"),
    "page list block": Road("{page_list_url}", f"hide_from_page_lists {QUERY}"),
    "tag cloud block": Road("{tag_cloud_url}", "hide_from_tag_lists"),
    "get_posts()": Road("/?call=get_posts", QUERY),
    "get_posts() by id": Road("/?call=p&id={post}", SINGLE),
    "list of posts": Road("/?call=archives", "hide_from_archive_lists"),
    "list of pages": Road("/?call=pages", f"hide_from_page_lists {QUERY}"),
    "previous post": Road("/?call=previous&id={after}", "hide_from_neighbours"),
    "next post": Road("/?call=next&id={before}", "hide_from_neighbours"),
    "excerpt by id": Road("/?call=excerpt&id={post}", "hide_content"),
    "content by id": Road("/?call=content&id={post}", "hide_content"),
    "REST posts": Road("{rest}wp/v2/posts", QUERY),
    "REST pages": Road("{rest}wp/v2/pages", QUERY),
    "REST include": Road("/?rest_route=/wp/v2/posts&include={post}", QUERY),
    "REST search count": Road("/?rest_route=/wp/v2/posts&search=quux&_fields=id", QUERY, "X-WP-Total: 1"),
    "REST search": Road("/?rest_route=/wp/v2/search&search=quux", QUERY),
    "REST post": Road("{rest}wp/v2/posts/{post}", REST),
    "REST page": Road("{rest}wp/v2/pages/{child}", REST),
    "REST in capitals": Road("/?rest_route=/WP/V2/POSTS/0{post}", REST),
    "REST id in the query": Road("/?rest_route=/wp/v2/posts/1&id={post}", REST),
    "REST media": Road("{rest}wp/v2/media", QUERY),
    "REST attachment": Road("{rest}wp/v2/media/{file}", REST),
    "REST comments": Road("{rest}wp/v2/comments", "hide_from_comment_queries hide_comment"),
    "REST comment count": Road("/?rest_route=/wp/v2/comments&search=Zorble&_fields=id&offset=9",
                               "hide_from_comment_queries", "X-WP-Total: 1"),
    "REST comment": Road("{rest}wp/v2/comments/{comment}", "hide_comment"),
    "REST tags": Road("{rest}wp/v2/tags", "hide_from_tag_lists"),
    "REST tag": Road("{rest}wp/v2/tags/{tag}", REST),
    "REST categories of the post": Road("/?rest_route=/wp/v2/categories&post={filed}", STATUS, "Minutes"),
    "XML-RPC trackbacks": Road("/xmlrpc.php", "hide_pings_from_xmlrpc", body=("mt.getTrackbackPings", "{post}")),
    "XML-RPC pingbacks": Road("/xmlrpc.php", "hide_pings_from_xmlrpc",
                              body=("pingback.extensions.getPingbacks", "/?p={post}")),
    "XML-RPC comments, as an author": Road("/xmlrpc.php", f"hide_from_comment_queries hide_comment {STATUS}",
                                           body=("wp.getComments", "1", "author", "secret", {"status": "approve"})),
    "XML-RPC media, as an author": Road("/xmlrpc.php", "hide_media_details",
                                        body=("wp.getMediaItem", "1", "author", "secret", "{file}")),
    "trackback": Road("{trackback}", f"close_discussion {SINGLE}", "<error>0|already",
                      {"url": "https://example.com/", "title": "Hi"}),
    "commenting": Road("/wp-comments-post.php", f"close_discussion {STATUS}", "Location|Duplicate",
                       {"comment_post_ID": "{post}", "author": "Eve", "email": "eve@example.com", "comment": "Hi"}),
    "block": Road("{block_url}", PARTS),
    "shortcode": Road("{shortcode_url}", PARTS),
    "page break in a part": Road("{paged_2}", "cut_parts_from_pages"),
    "part in a feed": Road("/?feed=rss2&year=2019", PARTS),
    "part in an excerpt": Road("/?call=excerpt&id={more}", "cut_parts_from_pages"),
    "part in REST": Road("{rest}wp/v2/posts/{block}", PARTS),
    "nested part in a reusable block": Road("{reusing_url}", "cut_parts_from_block"),
    "block in a template": Road("/?call=template&id={block}", "render_block_part"),
    "shortcode in a template": Road("/?call=template&id={shortcode}", "render_shortcode_part"),
    "search for a part": Road("/?s=frobnitz", "cut_parts_from_search", "Signpost block"),
    "search against a part": Road("/?s=Visible+-frobnitz", "cut_parts_from_search", r"(?s)\A(?!.*Signpost block)"),
    "order of a search": Road("/?s=alpha+beta&feed=rss2&orderby=relevance", "cut_parts_from_search",
                              "(?s)Signpost ranked.*Signpost rival"),
    "get_posts() search for a part": Road("/?call=search&for=frobnitz", "skip_parts_in_unfiltered_search", "Signpost",
                                          for_members=False),
    "enclosure in a part": Road("/?call=enclosures&id={block}", "cut_parts_from_enclosures", for_members=False),
}  # fmt: skip


def leaks(browser, road, values, without=""):
    if isinstance(road.body, tuple):
        data = dumps(road.body[1:], road.body[0]).format(**values)
    else:
        data = road.body and {name: value.format(**values) for name, value in road.body.items()}
    method, path = "POST" if data else "GET", road.path.format(**values)
    sent = {"Without": without, **({"X-WP-Nonce": values["nonce"]} if road.as_author else {})}
    answer = browser.request(method, path, data=data, headers=sent, cookies=values["login"] if road.as_author else None)
    assert answer.status_code < 500 or without, (path, answer.text)
    headers = "".join(f"{name}: {value}\n" for name, value in answer.headers.items())
    return bool(re.search(road.word.format(**values), headers + answer.text))


@pytest.mark.parametrize("permalinks", ["plain", "pretty"])
def test_each_road_is_closed_and_leaks_without_its_guard(wordpress, permalinks):
    values = wordpress.php(POSTS, "/%postname%/" if permalinks == "pretty" else "")
    people = {name: wordpress.browser(getattr(wordpress, name)) for name in ("outsider", "blocked", "board")}
    author = wordpress.browser(login="author")
    values.update(login=author.cookies, nonce=author.nonce)
    people["stranger"], wrong = wordpress.browser(), []
    for name, road in ROADS.items():
        if road.only in ("", permalinks):
            found = {who for who, browser in people.items() if leaks(browser, road, values)}
            assert wordpress.complaints() == [], name
            # Masking titles is the last resort. No other guard may lean on it, and it must not hide one's failure.
            for who, without in {
                "unmasked": TITLE * (road.guards != TITLE),
                "no guard": f"{TITLE} {road.guards}",
            }.items():
                found |= {who} if leaks(people["stranger"], road, values, without) else set()
            wordpress.complaints()
            if found != {"no guard", *["board"] * road.for_members}:
                wrong.append(f"{name}: {sorted(found)}")
    assert not wrong, "\n".join(wrong)


def test_table_has_a_road_for_each_guard():
    files = (ROOT / "integrations/wordpress/guard" / name for name in ("lists.php", "lookups.php", "parts.php"))
    hooked = {name for file in files for name in re.findall(r"(?m)^ *add_.*NAMESPACE__ \. '\\(\w+)'", file.read_text())}
    in_other_tests = {"keep_rest_on_this_site", "allow_jsonp", "forbid_caching_parts", "keep_menu_label"}
    assert hooked - {name for road in ROADS.values() for name in road.guards.split()} == in_other_tests
