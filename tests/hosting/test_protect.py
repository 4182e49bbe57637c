"""protect and unprotect: what they refuse, and what they leave behind."""

import base64
import hashlib
import json
import os
import re

import pytest

from tests.rig import hosting
from tests.rig.hosting import PAGE, wordpress_rules
from tests.rig.pages import text_of
from tests.rig.trials import finish, protect, questions, step

CPANEL = b"""# php -- BEGIN cPanel-generated handler, do not edit
<IfModule mime_module>
  AddHandler application/x-httpd-ea-php82 .php8
</IfModule>
# php -- END cPanel-generated handler, do not edit
"""
FILES = {
    "none": None,
    "empty": b"",
    "bom": b"\xef\xbb\xbfAddDefaultCharset utf-8\r\n",
    "crlf latin-1 unended": b"# caf\xe9\r\nAddDefaultCharset utf-8",
    "blocks": CPANEL + b"\n" + wordpress_rules("/blocks/").encode() + b"\n\n",
}
NESTED_GRANT = '<If "true">\n<If "true">\nRequire all granted\n</If>\n</If>\n'


@pytest.fixture(scope="module", params=["All", "FileInfo"])
def site(request, zips, apache_is_here):
    with hosting.account(zips()) as account, account.served(override=request.param) as site:
        site.code = site.set_up().owner()
        yield site


@pytest.mark.parametrize("name", FILES)
def test_file_comes_back_byte_for_byte(site, name):
    folder = site.put(f"{name}/index.html", PAGE).parent
    if FILES[name] is not None:
        site.put(f"{name}/.htaccess", FILES[name]).chmod(0o604)
    site.put(f"{name}/sub/.htaccess", "RewriteEngine Off")
    before = site.published()
    assert "is protected" in site.run("protect", f"/{name}")
    assert not site.serves(f"/{name}/")
    assert sorted(path.name for path in folder.iterdir()) == [".htaccess", "index.html", "sub"]
    assert FILES[name] in [None, *(copy.read_bytes() for copy in site.home.glob("htaccess-copies/*"))]
    site.run("unprotect", f"/{name}".replace(" ", "%20"))
    assert site.published() == before
    assert list((site.home / "gate").iterdir()) == []


def test_group_can_be_changed_and_an_inner_gate_outlasts_the_outer(site):
    site.put("outer/inner/index.html", PAGE)
    before, code = site.published(), site.signed_in("Singer", "choir")

    def enters():
        site.get("/outer/inner/", code)  # the fallback needs one visit to write its marker
        return site.serves("/outer/inner/", code)

    site.run("protect", "/outer/inner", "--group", "choir")
    assert "Nobody is in the group bored" in site.attempt("protect", "/outer", "--group", "bored").stderr
    assert not enters()
    site.run("protect", "/outer")
    assert enters()
    site.run("unprotect", "/outer")
    assert (enters(), site.serves("/outer/inner/", site.code), site.serves("/outer/inner/")) == (True, False, False)
    site.run("unprotect", "/outer/inner")
    assert site.published() == before


def test_subfolder_that_could_open_the_gate_is_named(host):
    site = host().set_up()
    site.put("members/a/b/.htaccess", NESTED_GRANT)
    before = site.published()
    assert "/members/a/b/ was not refused" in site.fails("protect", "/members")
    assert site.published() == before
    site.put("members/a/b/.htaccess", f"<Files a.pdf>\n{NESTED_GRANT}</Files>")
    assert "/members/a/b/.htaccess could open the gate on /members" in site.attempt("protect", "/members").stderr
    site.put("members/a/b/.htaccess", NESTED_GRANT)
    assert "/members/a/b/ was not refused" in site.attempt("doctor").stdout
    site.put("members/a/b/.htaccess", "")
    site.put(".htaccess", f"<Files a.pdf>\n{NESTED_GRANT}</Files>")
    (site.site / "docs").symlink_to("members/a")
    (site.site / "whole").symlink_to("members")
    said = site.attempt("protect", "/members").stderr
    assert ("Warning: /.htaccess could open" in said, "The link /docs bypasses" in said) == (True, True)
    assert ("/whole" in said, site.serves("/whole/")) == (False, False)


def test_fallback_that_a_subfolder_defeats_is_put_back_and_a_later_one_is_found(host):
    site = host(override="FileInfo").set_up()
    site.put("members/a/.htaccess", "RewriteRule ^x$ y\nRewriteEngine Off\n")
    before = site.published()
    assert "/members/a/ was not refused" in site.fails("protect", "/members")
    assert site.published() == before
    (site.site / "members/a/.htaccess").unlink()
    site.run("protect", "/members")
    site.put("members/a/.htaccess", "RewriteEngine On\n")
    assert "/members/a/.htaccess could open the gate" in site.attempt("doctor").stdout


def test_fallback_stays_ahead_of_rules_that_are_added_later_or_says_that_it_is_not(host):
    site = host(override="FileInfo").set_up()
    site.put(
        ".htaccess",
        "RewriteEngine On\nRewriteRule \\.sql$ - [F]\n<Files *.pdf>\nHeader set Cache-Control public\n</Files>",
    )
    site.put("members/a.pdf", PAGE)
    file, rule = site.put("members/.htaccess", "# BEGIN WordPress\n# END WordPress\n"), "RewriteRule pdf$ - [L]\n"
    assert "The rewrite rules of /.htaccess no longer apply" in site.attempt("protect", "/members").stderr
    assert site.get("/members/a.pdf", site.owner()).headers["Cache-Control"] == "private, no-cache"
    file.write_text(file.read_text().replace("# END WordPress", rule + "# END WordPress"))
    assert not site.serves("/members/a.pdf")
    file.write_text(rule + file.read_text())
    assert "/members is missing or changed" in site.attempt("doctor").stdout
    site.run("protect", "/members")
    assert not site.serves("/members/a.pdf")


def test_gate_that_the_host_ignores_never_replaces_one_that_works(host):
    site = host(override="FileInfo Nonfatal=Override").set_up()
    for path in ("/", "/members", "/members"):
        site.run("protect", path)
    assert not site.serves("/members/")
    # A file is copied before each change, so these are all the forms that it has had.
    forms = [*site.home.glob("htaccess-copies/*"), site.site / "members/.htaccess"]
    assert [form for form in forms if "<If " in form.read_text()] == []


def test_gates_can_be_mended_after_the_account_has_moved(host):
    site = host().set_up()
    code = site.owner()
    for path in ("/", "/members"):
        site.run("protect", path)
    for file in (site.site / ".htaccess", site.site / "members/.htaccess"):
        file.write_text(file.read_text().replace(str(site.top), "/old/home"))
    assert not site.serves("/members/", code)
    assert "The gate on / is out of date" in site.fails("protect", "/members")
    for path in ("/", "/members"):
        site.run("protect", path)
    assert (site.serves("/members/", code), site.serves("/members/")) == (True, False)


@pytest.mark.parametrize(
    ("override", "said"), [("None", "ignores these lines of .htaccess"), ("Indexes", "answered 500")]
)
def test_host_that_allows_no_gate_fails_loudly(host, override, said):
    site = host(override=override)
    site.run("init", "--domain", site.url)
    site.put("members/.htaccess", "# mine")
    before = site.published()
    line = site.fails("protect", "/members")
    assert ("nothing was changed" in line, said in line, "AllowOverride All" in line) == (True, True, True)
    assert site.published() == before
    assert "no protected folders" in site.doctor()["gate"]


def test_host_that_serves_pictures_past_the_gate_fails_loudly(host):
    site = host(more=f'<LocationMatch "\\.jpg$">\n{NESTED_GRANT}</LocationMatch>')
    before = site.set_up().published()
    assert "a cache bypasses the gate" in site.fails("protect", "/members")
    assert site.published() == before


def test_folder_that_serves_no_member_is_put_back(host):
    site = host().set_up()
    (site.folder / "passwords").write_text("ada:{SHA}" + base64.b64encode(hashlib.sha1(b"x").digest()).decode())
    privacy = f'AuthType Basic\nAuthName x\nAuthUserFile "{site.folder}/passwords"\nRequire valid-user\n'
    for rules, said in ((privacy, "Directory Privacy"), ("Require all denied\n", "another rule")):
        site.put("members/.htaccess", rules)
        before = site.published()
        assert said in site.fails("protect", "/members")
        assert site.published() == before
    site.put("members/.htaccess", "")
    (site.folder / "elsewhere/members").mkdir(parents=True)
    site.claim()
    (site.home / "favidid.ini").write_text(f"domains = {site.url}\ndocroot = ../../elsewhere\n")
    assert "check that docroot" in site.fails("protect", "/members")


@pytest.mark.parametrize(
    ("path", "said"),
    [
        ("/../outside", "cannot be protected"),
        ("/members/%2e%2e/%2e%2e/outside", "cannot be protected"),
        ("/link", "symbolic link"),
        ("/link/inner", "symbolic link"),
        ("/alias", "symbolic link"),
        ("/linked-file", "symbolic link"),
        ('/a"b', "cannot be protected"),
        ("/a\nb", "cannot be protected"),
        ("/members\r", "cannot be protected"),
        ("", "cannot be protected"),
        ("/missing", "There is no folder"),
        ("/members/page.html", "There is no folder"),
        ("/Favicond_", "own folder"),
        ("/utf-16", "Save it as UTF-8"),
        ("/cut", "not one pair"),
    ],
)
def test_bad_path_is_refused(offline, tab, tmp_path, path, said):
    for name in ("../outside/inner", 'a"b', "a\nb", "Favicond_", "linked-file", "utf-16", "cut"):
        (offline.site / name).mkdir(parents=True)
    (offline.site / "members/page.html").touch()
    (offline.site / "link").symlink_to(tmp_path / "outside")
    (offline.site / "alias").symlink_to("members")
    (offline.site / "linked-file/.htaccess").symlink_to(tmp_path / "outside/file")
    (offline.site / "utf-16/.htaccess").write_text("# mine", encoding="utf-16")
    (offline.site / "cut/.htaccess").write_text("# BEGIN FaviDiD\nRequire all denied\n")
    before = sorted(tmp_path.rglob("*"))
    assert said in offline.fails("protect", path)
    assert said in tab.is_told("admin/folders/protect", path=path)
    assert offline.fails("unprotect", path)
    assert sorted(tmp_path.rglob("*")) == before


def test_home_whose_path_apache_would_read_as_code_is_refused(offline, tmp_path):
    offline.home = offline.home.rename(tmp_path / "it's")
    assert "Move the home" in offline.fails("protect", "/members")


def test_site_that_does_not_answer_is_not_protected(offline):
    assert "does not answer from here" in offline.fails("protect", "/members")
    assert list(offline.site.glob("members/*")) == []


def test_without_docroot_the_setting_is_named(offline):
    offline.configure(docroot="")
    assert "set docroot" in offline.fails("protect", "/members")


def test_home_is_made_private_file_by_file_before_it_is_opened_to_apache(offline, tab):
    (offline.home / "favidid.ini").chmod(0o644)
    tab.does("admin/folders/protect", path="/members")
    assert (offline.home.stat().st_mode & 0o777, (offline.home / "favidid.ini").stat().st_mode & 0o777) == (
        0o711,
        0o600,
    )


HARMLESS = {
    "200c": ("served", "public"),
    "200": ("served", "not-tricked", "public"),  # the other kind of file still shows that a member is served
    "403": ("served", "ended", "not-served", "not-cached", "not-tricked"),
    "503": ("not-cached", "not-tricked"),
}


@pytest.mark.parametrize("status", HARMLESS)
def test_any_wrong_answer_puts_the_file_back(offline, tab, status):
    for wrong in range(17):
        offline.attempt("unprotect", "/members")
        offline.file.write_bytes(b"# mine")
        asking = step(tab, tab.does("admin/folders/protect", path="/members"))
        assert len(questions(asking)) == 17
        is_right = questions(asking)[wrong][0] in (*HARMLESS[status], "stays")
        page = step(tab, asking, **{f"_{wrong}": status})
        assert ("/members is protected" in text_of(page)) == is_right, wrong
        assert (offline.file.read_bytes() == b"# mine") == (not is_right)
        assert ("is busy" in text_of(page)) == (status == "503" and not is_right)  # and the weaker gate is not tried


def test_failed_change_keeps_the_earlier_gate(offline, tab):
    protect(tab, "/members", "board")
    before = offline.file.read_bytes()
    page = step(tab, step(tab, step(tab, tab.does("admin/folders/protect", path="/members")), "200"), "200")
    assert "nothing was changed" in text_of(page)
    assert (offline.file.read_bytes(), os.listdir(offline.home / "gate")) == (before, ["group-board"])


def test_trial_that_is_cut_off_is_neither_called_protected_nor_opened(offline, tab):
    first = tab.does("admin/folders/protect", path="/members")
    page = step(tab, first)
    closed = offline.file.read_text()
    assert "The check of /members did not finish" in text_of(tab.get("admin/folders"))
    assert "was interrupted" in text_of(step(tab, first))
    newer = tab.does("admin/folders/protect", path="/")
    assert [path.read_text() for path in offline.site.glob("members/*")] == [closed]
    assert "was interrupted" in text_of(step(tab, page))
    assert "May be open The check of /members did not finish" in text_of(step(tab, newer, "503"))
    assert "The check of /members did not finish" in offline.attempt("doctor").stdout


def test_what_is_added_during_a_trial_that_fails_is_kept(offline, tab):
    page = step(tab, tab.does("admin/folders/protect", path="/members"))
    with offline.file.open("a") as file:
        file.write("# added meanwhile\n")
    (offline.home / "htaccess-copies").write_text("no copy can be saved")
    step(tab, page, "503")
    assert [path.read_text() for path in offline.site.glob("members/*")] == ["# added meanwhile\n"]


def test_codes_lent_to_an_owner_end_when_they_are_put_out(offline, tab):
    page = tab.does("admin/folders/protect", path="/members", group="board")
    assert list(offline.home.glob("gate/group-board/*/*"))
    assert re.search(r"\d{14}\.\w+\.\w{64}", page.text)[0] not in (offline.home / "gates.json").read_text()
    offline.run("members", "block", "Olga")
    assert list(offline.home.glob("gate/*/*")) == []


def test_moved_folder_keeps_its_gate_and_its_copies_when_the_one_above_changes(offline, tab):
    (offline.site / "members/app").mkdir()
    (offline.site / "members/app/.htaccess").write_text("RewriteEngine On\n")

    def fall_back(path, group=""):
        page = finish(tab, step(tab, tab.does("admin/folders/protect", path=path, group=group), "500"))
        assert "weaker rewrite gate" in text_of(page)

    def files():
        return [path.read_bytes() for path in sorted(moved.rglob(".htaccess"))]

    fall_back("/members", "board")
    moved = offline.file.parent.rename(offline.site / "moved")
    before = files()
    for command in ("protect", "unprotect"):
        assert "Protect it again first" in offline.fails(command, "/moved/app")
    fall_back("/")
    found = offline.attempt("doctor").stdout
    assert ("/members no longer exists" in found, "/moved has a gate that is not on the list" in found) == (True, True)
    for path in ("/members", "/"):
        assert files() == before
        offline.run("unprotect", path)
    assert files() == before
    offline.run("unprotect", "/moved")
    assert files() == [b"RewriteEngine On\n"]


def test_newer_list_of_gates_is_refused_by_name(offline):
    (offline.home / "gates.json").write_text('{"version": 2}')
    assert "format 2 needs a newer FaviDiD" in offline.fails("unprotect", "/members")


GATE = {"path": "/a", "group": None, "kind": "if"}
TRIAL = {"gate": ["/a", None, "if"], "token": "ab", "borrower": "x1", "scratch": None, "earlier": {}, "asked": []}


@pytest.mark.parametrize(
    "stored",
    [
        *({"gates": [{**GATE, **slip}]} for slip in ({"path": 1}, {"path": "/.."}, {"group": "../a"}, {"kind": "iff"})),
        *({"gates": [{**GATE, "public": slip}]} for slip in ("/a/b", ["/"], ["/a"], ["/a/../b"])),
        *({"trial": {**TRIAL, **slip}} for slip in ({"other": 1}, {"gate": []}, {"asked": [[]]}, {"scratch": "/a"})),
        {"gates": "deep"},
    ],
    ids=range(13),
)
def test_damaged_list_of_gates_is_named_and_deletes_nothing(offline, tab, tmp_path, stored):
    (tmp_path / "site/a").mkdir(parents=True)
    offline.configure(docroot="../site")
    text = json.dumps({"version": 1, "gates": [], "trial": None, **stored})
    (offline.home / "gates.json").write_text(text.replace('"deep"', "[" * 100_000))
    message = offline.fails("unprotect", "/a")
    assert (tmp_path / "site/a").is_dir()
    assert "Cannot read" in message
    assert "Cannot read" in text_of(tab.get("admin/folders"))
