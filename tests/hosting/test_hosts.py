"""The one zip, on hosts that differ."""

import shutil
import subprocess

import pytest

from tests.rig import apache, hosting
from tests.rig.hosting import BASE, SECRET, wordpress_rules
from tests.rig.pages import HTML

NO_EXEC = '<Directory "ACCOUNT/public_html">\nOptions FollowSymLinks\n</Directory>\n'
NO_CGI = apache.USUAL.replace(" cgi ", " ")
CPANEL_STARTER = "import imp, os, sys\nsys.path.insert(0, os.path.dirname(__file__))\n"
CPANEL_STARTER += "wsgi = imp.load_source('wsgi', 'wsgi.py')\napplication = wsgi.application\n"


def works(site):
    site.put(".htaccess", "Header always set Content-Security-Policy sandbox\n" + wordpress_rules("/"))
    site.put("index.php", SECRET)
    code = site.set_up().owner()
    for path in ("/members", "/"):
        site.run("protect", path)
        site.get("/members/", code)  # the weaker gate needs one visit to write its marker
        assert (site.serves("/members/"), site.serves("/members/", code)) == (False, True)
    assert site.get("/members/?a=b", None, HTML).headers["Location"] == f"{BASE}login?next=/members/%3Fa%3Db"
    for path in ("/Favicond_/app/x", "/Favicond_/app/planet/x", "/cgi-bin/", "/cgi-bin/Favicond_/x"):
        assert SECRET not in site.get(path).text
    assert ("failed" not in "".join(site.doctor().values()), site.run("cron")) == (True, "")
    return code


def test_host_with_no_mod_alias(host):
    works(host(modules=apache.USUAL.replace("alias", ""), zone="Asia/Tokyo", more="SetEnv TZ UTC"))


def test_host_with_no_mod_setenvif_is_told_what_to_add(host):
    site = host(modules=apache.USUAL.replace("setenvif", "")).set_up()
    assert "add CGIPassAuth On" in site.doctor()["authorization"]


@pytest.mark.parametrize("place", ["public_html/cgi-bin", "cgi-bin"])
@pytest.mark.parametrize("override", ["All", "FileInfo"])
def test_host_that_runs_cgi_only_in_cgi_bin_says_what_to_do_and_that_works(host, place, override):
    lines = f"Require all granted\nAllowOverride {override}\nOptions FollowSymLinks"
    allowed = f'<Directory "ACCOUNT/{place}">\n{lines}\n</Directory>'
    more = f'{NO_EXEC}ScriptAlias /cgi-bin/ "ACCOUNT/{place}/"\n{allowed}\nSetEnv TZ UTC'
    site = host(more=more, override=override, zone="Asia/Tokyo")
    assert "copy the whole folder <code>public_html/Favicond_</code> into" in site.get(BASE + "setup").text
    shutil.copytree(site.site / "Favicond_", site.folder / place / "Favicond_")
    site.claim()
    works(site)


def as_under_suexec(launcher):
    """Make the launcher lose the variables of ours that suEXEC drops."""
    dropping = (
        "for name in [*os.environ]:\n if name.startswith(('FAVIDID', 'REDIRECT_', 'ORIGINAL')): del os.environ[name]"
    )
    launcher.write_text(launcher.read_text().replace("import sys\n", f"import sys\n{dropping}\n"))


def test_suexec_hides_neither_the_time_nor_the_method(host):
    site = host(zone="Asia/Tokyo", more="SetEnv TZ UTC")
    as_under_suexec(site.site / "Favicond_/favidid")
    works(site)
    assert site.request("POST", "/members/", None, HTML).status_code == 401


def test_suexec_and_a_cgi_bin_that_reads_no_htaccess(host):
    closed = '<Directory "ACCOUNT/cgi-bin">\nRequire all granted\n</Directory>'
    site = host(more=f'{NO_EXEC}ScriptAlias /cgi-bin/ "ACCOUNT/cgi-bin/"\n{closed}')
    as_under_suexec(shutil.copytree(site.site / "Favicond_", site.folder / "cgi-bin/Favicond_") / "favidid")
    site.claim()
    works(site)


@pytest.mark.parametrize("modules", [apache.USUAL, NO_CGI], ids=["no ExecCGI", "no mod_cgi"])
def test_setup_python_app_needs_one_extraction_and_outlasts_an_upgrade(host, zips, modules):
    app = apache.passenger_app("/Favicond_/app", "ACCOUNT/favidid", "passenger_wsgi.py")
    site = host(more=NO_EXEC + app, modules=modules)
    theirs = site.put("Favicond_/app/.htaccess", "# DO NOT REMOVE. CLOUDLINUX PASSENGER CONFIGURATION BEGIN\n")
    site.put("../favidid/passenger_wsgi.py", CPANEL_STARTER)
    code = works(site)
    site.extract(zips())
    assert (site.get(BASE + "me", code).status_code, "CLOUDLINUX" in theirs.read_text()) == (200, True)


def test_passenger_at_the_folder_itself_works_on_a_host_with_no_cgi(host):
    works(host(more=apache.passenger_app("/Favicond_", "ACCOUNT/favidid"), modules=NO_CGI))


def test_host_with_neither_is_told_what_to_do(host):
    assert "<code>Favicond_/app</code>" in host(modules=NO_CGI).get(BASE + "setup").text


def test_cpanels_starter_runs_on_each_python_here(zips, tmp_path):
    shutil.unpack_archive(zips(), tmp_path)
    (tmp_path / "favidid/passenger_wsgi.py").write_text(CPANEL_STARTER)
    script = "import passenger_wsgi; assert callable(passenger_wsgi.application)"
    for minor, python in hosting.pythons().items():
        if minor >= 9:
            subprocess.run([python, "-c", script], cwd=tmp_path / "favidid", check=True)
