"""DFOS and DID Auth from the zip, under Apache's CGI."""

import shutil
import zipfile

import pytest

from favidid_dfos import resolve
from tests.rig.dfos import DFOS, Someone, Trip, publish
from tests.rig.hosting import SECRET, Door, wordpress_rules
from tests.rig.planet import code_in
from tests.rig.wallet import Client, Wallet


def test_identity_is_published_joins_and_passes_the_gate_until_it_rotates(host, zips):
    with zipfile.ZipFile(zips()) as plain:
        assert [name for name in plain.namelist() if "libipld" in name] == []
    site = host(zip_options=("--with", "dfos")).set_up()
    site.set("methods = favidid, dfos\ndfos_local_signer = yes")
    site.run("protect", "/members")
    door, ada = Door(site), Someone()
    assert site.get(DFOS + "/.well-known/dfos-relay").json()["protocol"] == "dfos-web-relay"
    assert publish(door, *ada.log, link=site.owner_token) == ["new"]
    code = code_in(Trip(door, {"F-Signer": "local", "F-Invite": site.owner_token}).back(ada))
    assert site.serves("/members/", code)
    assert publish(door, (rotated := ada.rotated()).log[1]) == ["new"]
    assert not site.serves("/members/", code)
    assert list(resolve(ada.did, relays=[site.url + DFOS], ca_file=site.ca, timeout=60).auth_keys) == [rotated.key.id]


def test_wallet_passes_the_gate_with_a_code_and_the_guard_with_a_token(host, zips):
    with zipfile.ZipFile(zips()) as plain:
        assert [name for name in plain.namelist() if "coincurve" in name or "keccak" in name] == []
    site = host(zip_options=("--with", "ethr")).set_up()
    site.set("methods = favidid, did-auth")
    site.run("protect", "/members")
    page, app = (Client(Door(site), Wallet(b"\1" * 32), dialect, site.url) for dialect in ("spec", "npm"))
    code = code_in(page.knock(headers={"F-Tokens": "code", "F-Invite": site.owner_token}))
    assert site.serves("/members/", code)
    assert app.enter("auth").call("/Favicond_/favidid/me").json["groups"] == ["owner"]
    assert app.call("/members/").status_code == 401
    site.run("members", "remove-key", app.did)
    assert not site.serves("/members/", code)


@pytest.mark.parametrize(("mode", "override"), [("cgi", "All"), ("cgi", "FileInfo"), ("passenger", "All")])
def test_platform_can_read_the_app_document_also_behind_a_gate_on_the_whole_site(host, mode, override):
    site, path = (
        host(mode, zip_options=("--with", "dfos"), override=override, php=True).set_up(),
        "/.well-known/dfos-app.json",
    )
    site.put(".htaccess", wordpress_rules("/"))
    site.put("index.php", SECRET)
    assert site.get(path).status_code == 404
    site.set("methods = favidid, dfos\ndfos_authorize_url = https://app.dfos.com/authorize")
    code = site.owner()
    for is_gated in (False, True):
        if is_gated:
            site.run("protect", "/")
        for answer in (site.get(path), site.get(path, code), site.get(path + "?x", headers={"Accept": "text/html"})):
            assert (answer.status_code, answer.headers["Content-Type"]) == (200, "application/json")
            assert answer.headers["Access-Control-Allow-Origin"] == "*"
            assert answer.json()["redirect_uris"] == [f"{site.url}{DFOS}/callback"]
    site.put(".well-known/other.txt", SECRET)
    for other in ("/", "/.well-known/other.txt", path + "/x", path + "x", "/members/?" + path):
        assert not site.serves(other)
    assert "will refuse" not in site.doctor()["dfos"]
    site.run("unprotect", "/")
    shutil.rmtree(site.site / ".well-known")
    assert "will refuse" in site.doctor()["dfos"]
