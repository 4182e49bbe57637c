"""Reading the tags of hidden parts, as people really type them."""

import json
import random

AS_READERS = (
    "return array_map(fn($text) => array_map(fn($who) => FaviDiD\\text_for($who, $text), $given[1]), $given[0]);"
)
READERS = {"stranger": None, "member": {"groups": []}, "board": {"groups": ["board"]}, "team": {"groups": ["web-team"]}}
END, BLOCK = "[/favidid_members]", "wp:favidid/members-only"
MEMBERS = "member board team"
TYPED = {
    f"[favidid_members]Zorble{END}": MEMBERS,
    "[favidid_members]Zorble": MEMBERS,
    "[favidid_members /]Zorble": MEMBERS,
    f"[FaviDiD_Members]Zorble{END}": MEMBERS,
    "[favidid_members Zorble": "",
    f"{END}[favidid_members]Zorble": MEMBERS,
    f"[favidid_members group=board]Zorble{END}": "board",
    f"[favidid_members GROUP='Board']Zorble{END}": "board",
    f"[favidid_members group=“board”]Zorble{END}": "board",
    f'[favidid_members\u00a0group="board"]Zorble{END}': "board",
    f'[favidid_members group="Web Team"]Zorble{END}': "team",
    f'[favidid_members grup="board"]Zorble{END}': "",
    f'[favidid_members group=""]Zorble{END}': "",
    f"[favidid_members board]Zorble{END}": "",
    f"[favidid_members group=board][favidid_members]a{END}Zorble{END}": "board",
    f"[favidid_members group=board]<!-- /{BLOCK} -->Zorble{END}": "board",
    f"<!-- {BLOCK} -->{END}Zorble<!-- /{BLOCK} -->": MEMBERS,
    f'<!--\n{BLOCK} {{"access":"board","className":"a"}}\n-->Zorble': "board",
    f'<!-- {BLOCK} {{"access":}} -->Zorble': "",
    f'<!-- {BLOCK} {{"access":["board"]}} -->Zorble': "",
    f'<!-- {BLOCK} {{"access":""}} -->Zorble': "",
    "[[favidid_members]] Zorble": f"stranger {MEMBERS}",
    f"[[favidid_members]Zorble{END}": MEMBERS,
    f"<!-- {BLOCK} /-->Zorble": f"stranger {MEMBERS}",
    f"[favidid_members]a{END}Zorble": f"stranger {MEMBERS}",
}


def test_mistake_in_a_tag_hides_more_and_never_less(wordpress, site):
    site.run("members", "import", site.put("../team.csv", "name,groups\nWes,Web Team\n"))
    texts = wordpress.php(AS_READERS, [[*TYPED], [*READERS.values()]])
    found = [" ".join(name for name, text in zip(READERS, each) if "Zorble" in text) for each in texts]
    assert dict(zip(TYPED, found)) == TYPED


def test_each_word_of_any_nesting_is_shown_to_just_its_readers(wordpress):
    chance, words = random.Random(23), []

    def document(readers, depth):
        text = ""
        for _ in range(chance.randrange(1, 4)):
            words.append((word := f"(w{len(words)})", readers))
            text += word + chance.choice(["", "\n\n", "<!--more-->", "[x]", "<!-- wp:group -->", "]", "-->", "é"])
            if depth and chance.random() < 0.6:
                rule, allowed = chance.choice([("members", {*MEMBERS.split()}), ("board", {"board"})])
                block = f"<!-- {BLOCK} {json.dumps({'access': rule})} -->{{}}<!-- /{BLOCK} -->"
                shortcode = "[favidid_members" + " group=board" * (rule == "board") + "]{}" + END
                text += chance.choice([block, shortcode]).replace("{}", document(readers & allowed, depth - 1))
        return text

    texts = wordpress.php(AS_READERS, [[document({*READERS}, 3) for _ in range(60)], [*READERS.values()]])
    seen = dict(zip(READERS, map("".join, zip(*texts))))
    assert len(words) > 300
    assert [word for word, readers in words if {name for name in READERS if word in seen[name]} != readers] == []


def test_search_finds_the_text_around_a_part(wordpress, site):
    wordpress.add({"post_title": "Signpost", "post_content": f"Crème 100% [favidid_members]Zorble{END} O'Neil"})
    asked = ["creme", "CRÈME o'neil", "100%", "wp_posts.post_content", "zorble", "creme zorble", "-creme", "\\", "'"]
    found = [each for each in asked if "Signpost" in site.get("/", params={"s": each, "feed": "rss2"}).text]
    assert found == ["creme", "CRÈME o'neil", "100%", "'"]


def test_commenter_cannot_hide_the_rest_of_a_page(wordpress, site):
    wordpress.php("wp_insert_comment(['comment_post_ID' => 1, 'comment_author' => '[favidid_members]']);")
    (post,) = wordpress.add({"post_title": "Open", "post_content": "<!-- wp:latest-comments /-->Signpost"})
    assert "Signpost" in site.get(f"/?p={post}").text
