"""`favidid dfos`, the settings, and what happens without the extra."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from favidid_core.origin import Origin
from favidid_edge.cli import main
from favidid_edge.dfos_file import DfosFile
from favidid_edge.errors import BadKey
from favidid_edge.folder import Folder
from favidid_edge.handshake import Grant
from tests.rig.dfos import DFOS, Someone, as_json
from tests.rig.planet import error_line, invoke
from tests.rig.servers import free_port

FILE = Path("edge/dfos/default.json")


def run(*arguments, **options):
    result = invoke(main, *arguments, **options)
    assert result.exit_code == 0, result.stderr
    return result.stdout.strip()


def fails(*arguments, **options):
    result = invoke(main, *arguments, **options)
    assert result.exit_code == 1, result.stdout
    return result.stderr.splitlines()[-1]


def test_identity_lives_its_life_at_a_planet(serve):
    site, did = serve(methods="favidid, dfos", dfos_legacy="yes"), run("dfos", "create")
    trust = ("--ca-file", site.ca)

    def resolved(*options):
        return json.loads(run("dfos", "resolve", did, "--metadata", *trust, *options))

    assert (run("dfos", "id"), FILE.stat().st_mode & 0o777) == (did, 0o600)
    assert "never overwritten" in fails("dfos", "create")
    assert "CERTIFICATE_VERIFY_FAILED" in fails("dfos", "publish", site.url)
    assert "Only members may publish" in fails("dfos", "publish", site.url, *trust)
    assert f"{site.url}{DFOS}: 1 of 1" in run("dfos", "publish", site.link(), *trust)
    first = resolved()["didDocument"]
    assert "1 of 2" in run("dfos", "rotate", *trust)
    assert resolved()["didDocument"]["authentication"] != first["authentication"]
    run("dfos", "delete", *trust)
    assert "dfos restore" in fails("dfos", "rotate")
    assert resolved("--relay", site.url)["didDocumentMetadata"]["deactivated"]
    run("dfos", "restore", *trust)
    assert "0 of 4" in run("dfos", "publish", *trust)

    old = ("--identity", "old", "dfos")
    did = run(*old, "create", "--legacy")
    run("--identity", "old", "login", site.link(), "--yes", *trust)
    run(*old, "publish", site.url + DFOS + "/", *trust)
    assert "--yes" in fails(*old, "delete", *trust)
    run(*old, "delete", "--yes", *trust)
    assert (len(did), resolved()["didDocumentMetadata"]["deactivated"]) == (31, True)
    assert "permanently deleted" in fails(*old, "restore")


def test_failing_relay_loses_no_key_and_holds_up_no_other(other):
    def taking(request):
        count = len(json.loads(request.body)["operations"]) if request.body else 0
        is_down = request.server is down and "down" in states
        return (
            (503, {}, b"")
            if is_down
            else as_json({"protocol": "dfos-web-relay", "results": [{"status": "new"}] * count})
        )

    states, down, up = [], other(taking), other(taking)
    run("dfos", "create")
    for server in (down, up):
        run("dfos", "publish", server.url + "/#invite=secret")
    states.append("down")
    assert "until you run: favidid dfos publish" in fails("dfos", "rotate")
    assert json.loads(up.seen[-1].body)["operations"] == json.loads(run("dfos", "id", "--json"))["log"]
    assert not any("secret" in f"{request.path} {request.headers}" for request in down.seen)
    run("dfos", "publish", "--forget", down.url)
    assert "2 of 2" in run("dfos", "publish")


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"], ids=["another host", "another port"])
def test_invite_does_not_follow_a_sign_in_that_was_redirected(other, host):
    elsewhere, named = (other(lambda _: as_json({"protocol": "dfos-web-relay"})) for _ in range(2))
    run("dfos", "create")
    moved = Grant(Origin.parse(elsewhere.url.replace("localhost", host)), "code", None)
    Folder("default").save_grant(run("new"), moved, requested=Origin.parse(named.url))
    fails("dfos", "publish", f"{named.url}/Favicond_/favidid/login#invite=secret")
    assert (elsewhere.seen, named.seen[-1].headers["F-Invite"]) == ([], "secret")


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_invite_does_not_follow_a_redirect(other, method):
    elsewhere = other(relay := lambda _: as_json({"protocol": "dfos-web-relay"}))
    named = other(
        lambda asked: (307, {"Location": elsewhere.url + asked.path}, b"") if asked.command == method else relay(asked)
    )
    run("dfos", "create")
    fails("dfos", "publish", f"{named.url}/Favicond_/favidid/login#invite=secret")
    assert (elsewhere.seen, named.seen[-1].command) == ([], method)


def test_mistakes_are_named(other):
    assert "favidid dfos create" in fails("dfos", "rotate")
    assert "no relay to ask" in fails("dfos", "resolve", Someone().did)
    assert "not a valid did:dfos" in fails("dfos", "resolve", "did:dfos:x")
    run("dfos", "create")
    assert "on no relay yet" in fails("dfos", "publish")
    assert "not deleted" in fails("dfos", "restore")
    assert "cannot be reached" in fails("dfos", "publish", f"http://localhost:{free_port()}")
    assert "write http://" in fails("dfos", "publish", f"localhost:{free_port()}")
    assert "not a DFOS relay" in fails("dfos", "publish", (taken := other(lambda _: (200, {}, b"<html>"))).url)
    assert "one result for each" in fails(
        "dfos", "publish", other(lambda _: as_json({"protocol": "dfos-web-relay"})).url
    )
    assert "Cannot listen" in fails("dfos", "signer", "--port", taken.server_port)
    content = json.loads(FILE.read_text())
    for changes, cause in (
        ({"version": 2}, "has format 2"),
        ({"log": []}, "Restore a backup"),
        ({"relays": [1]}, "Restore a backup"),
    ):
        FILE.write_text(json.dumps({**content, **changes}))
        assert cause in fails("dfos", "id")


def test_locked_identity_stays_locked():
    phrase = {"FAVIDID_EDGE_PASSPHRASE": "open sesame"}
    did = run("dfos", "create", "--passphrase", env=phrase)
    run("dfos", "rotate", env=phrase)
    assert (run("dfos", "id"), "seed" in FILE.read_text()) == (did, False)
    assert "passphrase is needed" in fails("dfos", "rotate")


def test_of_two_rotations_at_once_the_second_does_nothing():
    run("dfos", "create")
    slow = DfosFile(FILE, str)
    run("dfos", "rotate")
    before = FILE.read_bytes()
    with pytest.raises(BadKey, match="Another command"):
        slow.save(slow.holder.update(os.urandom(32)))
    FILE.with_suffix(".lock").touch()
    assert "default.lock" in fails("dfos", "rotate")
    assert FILE.read_bytes() == before


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_verify_prints_the_document(length, encoding):
    someone = Someone(length).rotated()
    Path("log.json").write_text(json.dumps(someone.log, indent=1), encoding=encoding)
    document = json.loads(run("dfos", "verify", "log.json", "--did", someone.did))
    assert document["authentication"] == [f"{someone.did}#{someone.key.id}"]


@pytest.mark.parametrize(
    ("cause", "make"),
    [
        ("Operation 2", lambda someone: json.dumps([someone.log[0], someone.log[1][:-4] + "AAAA"])),
        ("belongs to", lambda someone: json.dumps(Someone().log)),
        ("is not JSON", lambda someone: someone.log[0]),
        ("is not JSON", lambda someone: "[" * 99999),
        ("not a JSON array", lambda someone: "{}"),
        ("is empty", lambda someone: "[]"),
    ],
)
def test_verify_names_the_fault(cause, make):
    someone = Someone().rotated()
    assert cause in error_line(invoke(main, "dfos", "verify", "-", "--did", someone.did, input=make(someone)))


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("methods", "dfos", "Write: favidid, dfos"),
        ("methods", "favidid, dfso", "Did you mean dfos"),
        ("dfos_relays", "my relay.example", "cannot contain spaces"),
        ("dfos_relays", "ftp://relay.example", "only https"),
        ("dfos_authorize_url", "https://dfos.com/authorize?a=b", "has a ?"),
        ("dfos_authorize_url", "yes", "full address"),
        ("dfos_local_signer", "80", "from 1024"),
        ("dfos_publish", "member", "Did you mean members"),
        ("dfos_legacy", "maybe", "Choose from"),
        ("dfos_scope", "read:x", "content id"),
        ("dfos_scope", "deposit", "dfos_client_did"),
        ("dfos_client_did", "did:key:z6Mk", "valid did:dfos"),
    ],
)
def test_bad_setting_is_named(planet, name, value, cause):
    assert cause in error_line(planet.attempt("log", env={f"FAVIDID_{name.upper()}": value}))


def test_doctor_tries_each_relay(planet, relay, other):
    def found():
        return [
            each["status"] for each in json.loads(planet.attempt("doctor", "--json").stdout) if each["check"] == "dfos"
        ]

    assert found() == ["warning"]
    planet.configure(dfos_relays=f"{relay.url}, {other(lambda _: (404, {}, b'')).url}", dfos_authorize_url="none")
    assert found() == ["warning", "ok", "failed"]


def test_planet_without_the_method_imports_none_of_it(planet):
    script = """if True:
        import sys
        from werkzeug.test import Client
        import favidid_edge.cli, favidid_planet.cli
        from favidid_planet import create_app
        client = Client(create_app(sys.argv[1]))
        for path in ("login", "account", "dfos/.well-known/dfos-relay"):
            print(client.get("/Favicond_/favidid/" + path, "https://example.com").status_code)
        print(any(name.startswith(("favidid_dfos", "libipld")) for name in sys.modules))
    """
    planet.configure(methods="favidid")
    said = subprocess.check_output([sys.executable, "-c", script, planet.home], text=True, timeout=120)
    assert said.split() == ["200", "401", "404", "False"]


def test_missing_extra_is_named(planet, monkeypatch):
    monkeypatch.setitem(sys.modules, "libipld", None)
    assert 'pip install ".[dfos]"' in fails("dfos", "create", "--legacy")
    assert 'pip install ".[dfos]"' in planet.fails("log")
