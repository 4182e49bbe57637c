"""A restore brings the gates back, and opens none."""

import gzip
import itertools
import json
import shutil

import pytest

from tests.rig.hosting import PAGE
from tests.rig.pages import BASE, HTML


@pytest.fixture
def site(host, request):
    site = host(**getattr(request, "param", {})).set_up()
    site.put("members/board/index.html", PAGE)
    site.run("protect", "/members")
    site.run("protect", "/members/board", "--group", "board")
    site.codes = site.signed_in("Ada", "board"), site.signed_in("Bo"), None
    site.run("backup", "b")
    site.backup = (site.folder / "b").read_bytes()
    return site


def access(site):
    for code, path in itertools.product(site.codes[:2], ("/members/", "/members/board/")):
        site.get(path, code)  # a rewrite gate's marker is written at the first visit
    return [site.serves(path, code) for path in ("/members/", "/members/board/") for code in site.codes]


AS_BEFORE = [True, True, False, True, False, False]


def restore_on_setup_page(site, backup):
    shutil.rmtree(site.home)
    site.get(BASE + "setup")
    form = {"code": site.setup_code, "domains": site.url}
    return site.request("POST", BASE + "setup", headers=HTML, data=form, files={"backup": backup}).text


@pytest.mark.parametrize("site", [{}, {"override": "FileInfo"}], indirect=True, ids=["if", "rewrite"])
def test_backup_with_no_list_of_gates_takes_them_from_the_site(site):
    """As those of the first release."""
    lines = gzip.decompress(site.backup).splitlines(keepends=True)
    backup = gzip.compress(b"".join(line for line in lines if not line.startswith(b'["file"')))
    assert "Backup restored" in restore_on_setup_page(site, backup)
    assert access(site) == AS_BEFORE


def test_gates_that_the_site_has_lost_too_are_written_again(site):
    for file in site.site.glob("members/**/.htaccess"):
        file.unlink()
    assert "/members is protected again" in restore_on_setup_page(site, site.backup)
    assert access(site) == AS_BEFORE


def test_restore_weakens_no_gate_that_is_newer_than_the_backup(site):
    site.run("protect", "/members", "--group", "board")
    site.run("restore", "b", "--all")
    assert access(site) == (narrowed := [True, False, False] * 2)
    restore_on_setup_page(site, site.backup)
    assert access(site) == narrowed
    assert json.loads((site.home / "gates.json").read_text())["gates"][0]["group"] == "board"


def test_restore_on_another_domain_takes_that_domain_and_needs_the_code(site):
    backup = gzip.compress(gzip.decompress(site.backup).replace(site.url.encode(), b"https://old.example"))
    shutil.rmtree(site.home)
    refused = site.request("POST", BASE + "setup", data={"code": "", "domains": site.url}, files={"backup": backup})
    assert (refused.status_code, (site.home / "favidid.ini").exists()) == (400, False)
    restore_on_setup_page(site, backup)
    assert site.serves("/members/", site.signed_in("Cy"))


@pytest.mark.parametrize("site", [{}, {"override": "FileInfo"}], indirect=True, ids=["if", "rewrite"])
def test_file_that_was_made_private_after_the_backup_stays_so(site):
    for name in ("open day.html", "minutes.html"):
        site.put(f"members/{name}", PAGE)
    site.run("protect", "/members", "--public", "open day.html", "--public", "minutes.html")
    site.run("backup", "with-public")
    site.run("protect", "/members", "--public", "open day.html")
    restore_on_setup_page(site, (site.folder / "with-public").read_bytes())
    assert json.loads((site.home / "gates.json").read_text())["gates"][0]["public"] == ["/members/open day.html"]
