"""A write fault at each step of protect and unprotect leaves the folder as closed as it was."""

import errno
import itertools
import json
import os
import resource
import shutil
import sqlite3
from contextlib import contextmanager

import pytest

from favidid_planet.store import sqlite
from tests.rig import apache
from tests.rig.pages import text_of
from tests.rig.trials import finish, protect, step

TAKE_SPACE = ("open", "mkdir", "link", "fsync", "commit")
WRITES = (*TAKE_SPACE, "replace", "unlink", "utime", "chmod")
DISKS = {"one fault": (), "full from then on": TAKE_SPACE, "read-only from then on": WRITES}


class Disk:
    """Fails the write with this number, and after it those that are named in `lasting`."""

    def __init__(self, number, lasting):
        self.left, self.lasting, self.has_failed = number, lasting, False

    def write(self, name):
        if self.lasting and name not in self.lasting:
            return
        self.left -= 1
        if self.left == -1 or (self.has_failed and name in self.lasting):
            self.has_failed = True
            error = OSError(errno.ENOSPC, "No space left on device")
            raise sqlite3.OperationalError("database or disk is full") if name == "commit" else error

    @contextmanager
    def in_use(self, planet):
        disk, connect = self, sqlite3.connect

        def failing(name, real):
            def call(*arguments, **options):
                if name != "open" or arguments[1] & os.O_CREAT:
                    disk.write(name)
                return real(*arguments, **options)

            return call

        class Connection(sqlite3.Connection):
            seen = 0

            def commit(self):
                has_written, self.seen = self.total_changes != self.seen, self.total_changes
                if has_written:
                    disk.write("commit")
                super().commit()

        with pytest.MonkeyPatch.context() as patch:
            for name in set(WRITES) - {"commit"}:
                patch.setattr(os, name, failing(name, getattr(os, name)))
            patch.setattr(sqlite.sqlite3, "connect", lambda *given, **more: connect(*given, **more, factory=Connection))
            planet.restart()
            yield
        planet.restart()


def rules_of(planet):
    return {path: path.read_bytes() for path in sorted(planet.site.rglob(".htaccess")) if "-check-" not in str(path)}


def listed(planet):
    return json.loads((planet.home / "gates.json").read_text())["gates"] if planet.file.exists() else []


def at_each_step(planet, tmp_path, lasting, act):
    """Yield what the page said with a fault at the first write, then at the second, until there is none."""
    for folder in (planet.site, planet.home):
        shutil.copytree(folder, tmp_path / "saved" / folder.name)
    for number in itertools.count():
        for folder in (planet.site, planet.home):
            shutil.rmtree(folder)
            shutil.copytree(tmp_path / "saved" / folder.name, folder)
        planet.run("members", "list")  # lets the gates follow this copy, before the fault
        with (disk := Disk(number, lasting)).in_use(planet):
            page = act()
        yield page
        if not disk.has_failed:
            assert number > 5
            return


@pytest.fixture
def gated(offline, tab, request):
    """A gate for the board, with a copy in a subfolder."""
    (offline.site / "members/app").mkdir()
    (offline.site / "members/app/.htaccess").write_text("RewriteEngine On\n")
    offline.file.write_text("# mine\n")
    page = tab.does("admin/folders/protect", path="/members", group="board")
    finish(tab, step(tab, page, "500") if getattr(request, "param", "if") == "rewrite" else page)
    offline.code = offline.sign_in(offline.member("Chair", "board"))
    return offline


def has_marker(planet):
    return bool(list(planet.home.glob(f"gate/*group-board/{planet.code.split('.')[1]}/*")))


@pytest.mark.parametrize("gated", ["if", "rewrite"], indirect=True)
@pytest.mark.parametrize("disk", DISKS)
def test_unprotect_either_succeeds_or_leaves_the_gate(gated, tab, tmp_path, disk):
    before, gates = rules_of(gated), listed(gated)
    for page in at_each_step(
        gated, tmp_path, DISKS[disk], lambda: tab.post("admin/folders/unprotect", path="/members")
    ):
        if page.status_code == 303:
            assert (gated.file.read_text(), listed(gated)) == ("# mine\n", [])
            continue
        assert (page.status_code in (400, 503), gated.file.read_bytes()) == (True, before[gated.file])
        assert has_marker(gated)
        if disk != "read-only from then on":  # where nothing that was done can be undone
            assert (rules_of(gated), listed(gated)) == (before, gates)


@pytest.mark.slow
@pytest.mark.parametrize("disk", ["one fault", "full from then on"])
def test_protect_for_more_people_either_succeeds_or_leaves_the_gate(gated, tab, tmp_path, disk):
    before, gates = rules_of(gated), listed(gated)
    for page in at_each_step(gated, tmp_path, DISKS[disk], lambda: protect(tab, "/members")):
        if "/members is protected" in text_of(page):
            assert [gate["group"] for gate in listed(gated)] == [None]
            continue
        assert (page.status_code in (400, 503), rules_of(gated), has_marker(gated)) == (True, before, True)
        gated.attempt("doctor")  # clears up what the fault left
        assert (rules_of(gated), listed(gated), has_marker(gated)) == (before, gates, True)
        assert [path for path in gated.site.rglob("*") if "-check-" in path.name or "-old-" in path.name] == []


@pytest.mark.parametrize("fault", ["read-only database", "no file may grow", "read-only home"])
def test_real_fault_opens_nothing(host, fault):
    site = host().set_up()
    code, options = site.signed_in("Chair", "board"), {}
    other = site.owner()
    site.run("protect", "/members", "--group", "board")
    before = site.published()
    if fault == "no file may grow":
        options["preexec_fn"] = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
    else:
        (site.home / ("planet.db" if fault == "read-only database" else "")).chmod(0o511)
    for command in ("unprotect", "protect"):
        result = site.call(site.python, "favidid/manage.py", command, "/members", **options)
        assert (result.returncode, result.stderr[:7], site.published()) == (1, "Error: ", before)
        assert [site.serves("/members/", each) for each in (None, other, code)] == [False, False, True]
    site.home.chmod(0o711)


def test_file_that_apache_reads_through_its_group_stays_readable(host):
    """As under suEXEC, where the account's user is not in Apache's group."""
    if not apache.UNPRIVILEGED:
        pytest.skip("Only root can give a file to a group that its owner is not in")
    site = host().set_up()
    file = site.put("members/.htaccess", "Require all denied\n")
    os.chown(file, apache.NOBODY, 33)
    file.chmod(0o640)
    assert "another rule" in site.fails("protect", "/members")
    assert (file.stat().st_gid, file.stat().st_mode & 0o777) == (33, 0o640)
    file.write_text("# mine\n")
    site.run("protect", "/members")
    assert file.stat().st_mode & 0o777 == 0o644
