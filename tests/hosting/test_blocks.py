import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from favidid_planet.hosting import blocks, rules
from favidid_planet.hosting.blocks import Block, Section

LITESPEED = Section(rules.litespeed_lines("/home/a b/gate", ["plain-all"], "/"))
IF = Block(Section(rules.if_lines("/home/a b/gate", "all", root=True)), LITESPEED)
REWRITE = Block(Section(rules.rewrite_lines("/home/a b/gate", ["plain-all", "plain-group-a"])), LITESPEED, is_copy=True)
COPY = Block(litespeed=LITESPEED, is_copy=True)
PIECES = [b"\xef\xbb\xbf", b"\r", b"\n", b"\r\n", b"# caf\xe9", b" ", b"RewriteRule . x", b"# BEGIN WordPress", b"\x1a"]
files = st.none() | st.lists(st.sampled_from(PIECES) | st.binary(max_size=3).filter(lambda b: 0 not in b)).map(b"".join)
gates = st.sampled_from([IF, REWRITE, COPY])


@given(files, gates)
@example(b"\xef\xbb\xbf" * 2, IF)
def test_any_file_comes_back_byte_for_byte(data, block):
    protected = blocks.join(data, block)
    assert blocks.split(protected) == (data, block)
    assert (data or b"").lstrip(b"\xef\xbb\xbf") in protected
    assert not protected.startswith(b"\xef\xbb\xbf")


@given(st.lists(st.sampled_from([*PIECES, b"# BEGIN FaviDiD\n", b"# END FaviDiD\n", b"\0"])).map(b"".join))
def test_a_file_is_read_or_refused_and_no_stray_marker_stays(data):
    try:
        rest, _ = blocks.split(data)
    except ValueError:
        assert b"FaviDiD" in data or b"\0" in data
    else:
        assert b"\n# BEGIN FaviDiD\n" not in b"\n" + (rest or b"")


@pytest.mark.parametrize(("before", "after"), [(None, b"added\n"), (b"own", b"own\nadded\n")])
def test_what_another_program_adds_later_stays(before, after):
    assert blocks.split(blocks.join(before, IF) + b"added\n")[0] == after


def test_block_is_found_after_an_editor_changed_the_line_ends_and_added_a_mark():
    saved = b"\xef\xbb\xbf" + blocks.join(b"RewriteRule . x\n", REWRITE).replace(b"\n", b"\r\n")
    assert blocks.split(saved) == (b"\xef\xbb\xbfRewriteRule . x\r\n", REWRITE)


@pytest.mark.parametrize(
    ("text", "opens"),
    [
        ('<If "true">\n  require all granted\n</If>', True),
        ('<If "false">\n</If>\n<Else>\nRequire ip 127.0.0.1\n</Else>', True),
        ('<Files a>\n<IF "true">\n<If "true">\n</If>\nSatisfy Any\n</IF>\n</Files>', True),
        ('<If "true">\nRequire  all denied\n</If>\nRequire all granted', False),
        ("<IfModule x>\nRequire all granted\n</IfModule>", False),
        ('# <If "true">\nRequire all granted', False),
    ],
)
def test_only_an_if_that_grants_can_open_the_gate(text, opens):
    assert bool(blocks.grant_depth(text.encode())) == opens


@pytest.mark.parametrize(
    ("rule", "overrules"),
    [
        ("RewriteRule .* - [E=Cache-Control:no-autoflush]", False),
        (r"RewriteRule debug/.*\.log$ - [F,L]", False),
        ("RewriteRule ^ https://example.com%{REQUEST_URI} [L,R=301]", False),
        ("RewriteRule .* - [E=a:b,L]", True),
        ("RewriteRule .* - [S=3]", True),
        ("RewriteRule .* - [C]", True),
        ("RewriteRule ^old$ /new [R=301,L,QSL]", True),
        ("RewriteCond %{HTTPS} off", True),
        ("RewriteRule .* /cache/$0.html", True),
        ('RewriteRule .* "/cache/a [F]" [END]', True),
    ],
)
def test_rule_on_top_counts_only_if_it_could_serve_a_request(rule, overrules):
    assert blocks.split(rule.encode() + b"\n" + blocks.join(None, IF))[1].litespeed.is_overruled == overrules


@pytest.mark.parametrize("block", [IF, REWRITE, COPY])
@pytest.mark.parametrize("data", [b"RewriteEngine Off", b"\xef\xbb\xbfRewriteEngine Off\r\n"])
def test_both_halves_come_after_a_line_that_switches_rewriting_off(data, block):
    assert blocks.join(data, block).startswith(b"RewriteEngine Off")
    assert blocks.split(blocks.join(data, block)) == (data, block)
