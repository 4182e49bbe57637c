"""DFOS and DID Auth from the zip, under Apache's CGI."""

import zipfile

from favidid_dfos import resolve
from tests.rig.dfos import DFOS, Someone, Trip, publish
from tests.rig.planet import code_in
from tests.rig.wallet import Client, Wallet


class Door:
    """The account, as a Planet in this process is driven."""

    def __init__(self, account):
        self.account = account

    def request(self, method, path, headers, **options):
        response = self.account.request(method, path, headers=headers, **options)
        response.headers.getlist = response.raw.headers.getlist
        response.json = response.json() if "json" in response.headers["Content-Type"] else None
        return response


def test_identity_is_published_joins_and_passes_the_gate_until_it_rotates(host, zips):
    with zipfile.ZipFile(zips()) as plain:
        assert [name for name in plain.namelist() if "favidid_dfos" in name or "libipld" in name] == []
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
        assert [name for name in plain.namelist() if "coincurve" in name or "Crypto" in name] == []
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
