"""The content commands of `favidid dfos`."""

import json
from pathlib import Path

import pytest

from favidid_dfos import verify_inclusion
from favidid_edge.cli import main
from favidid_edge.dfos_file import DfosFile
from tests.rig.content import Door, Work
from tests.rig.dfos import Someone, StandInRelay, as_json, cid
from tests.rig.planet import invoke

POST = {"$schema": "https://schemas.dfos.com/post/v1", "format": "reply", "body": "Schaak ♞"}


class Person:
    def __init__(self, name, *planets, length=31):
        self.name = name
        self.did = self("create", *["--legacy"] * (length == 22))
        for planet in planets:
            self("publish", planet.url)

    def attempt(self, *arguments, given=None):
        text = given if isinstance(given, (str, bytes, type(None))) else json.dumps(given)
        return invoke(main, "--identity", self.name, "dfos", *arguments, input=text)

    def __call__(self, *arguments, **options):
        result = self.attempt(*arguments, **options)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout) if "--json" in arguments else result.stdout.strip()

    def fails(self, *arguments, **options):
        result = self.attempt(*arguments, **options)
        assert result.exit_code == 1, result.stdout + result.stderr
        return result.stderr.splitlines()[-1]


@pytest.fixture
def planet(online):
    return online("planet")


def test_content_lives_its_life(planet, length):
    ada, bo = (Person(name, planet, length=length) for name in ("ada", "bo"))
    first = ada("content", "create", "-", "--json", *["--note", "first\x1b"] * (length == 22), given=POST)
    name = first["contentId"]
    assert (first["currentDocumentCID"], first["creatorDID"]) == (cid(POST), ada.did)
    assert bo("content", "show", "-", "--json", given=name + "\r\n") == first
    assert "add --credential" in bo.fails("content", "download", name)
    assert "no write credential" in bo.fails("content", "update", name, "-", given={"a": 1})
    assert "add --credential" in bo.fails("content", "grant", name, bo.did)
    reading = ada("content", "grant", name, "-", given=bo.did)
    writing = ada("content", "grant", name, bo.did, "--write", "--json")["credential"]
    assert "does not grant" in bo.fails("content", "update", name, "-", "--credential", reading, given={"a": 1})
    Path("leave").write_text(f"{writing[:70]}\r\n{writing[70:]}\r\n", encoding="utf-16")
    head = bo("content", "update", name, "-", "--credential", "leave", given='{ "a": 1 }')
    assert bo("content", "download", name, "--credential", "-", given=reading) == '{ "a": 1 }'
    assert ada("content", "download", name, "--at", first["headCID"], "--json")["document"] == POST
    ada("rotate")
    assert ada("content", "update", name, "-", given={"a": 1.0}) == head
    assert "2 operations" in bo("content", "verify", name, "--document", "-", given={"a": 1})
    assert "not the current document" in bo.fails("content", "verify", name, "--document", "-", given=POST)
    assert ada("content", "update", name, "--clear", "--json")["currentDocumentCID"] is None
    assert "has no document" in ada.fails("content", "download", name)
    assert ada("content", "delete", name, "--json") == ada("content", "delete", name, "--json")
    assert "follows a delete" in ada.fails("content", "update", name, "-", given=POST)
    listed = ada("content", "log", name)
    assert ([line.split()[1] for line in listed.splitlines()], "\x1b" in listed) == (
        ["create", "update", "update", "delete"],
        False,
    )

    saved, planet.is_up = ada("content", "log", name, "--json"), False
    assert "4 operations, deleted" in bo("content", "verify", "-", given=saved)
    saved["entries"][1]["jwsToken"] = saved["entries"][1]["jwsToken"][:-4] + "AAAA"
    assert "Operation 2" in bo.fails("content", "verify", "-", given=saved)
    assert ada("content", "verify", "-", "--json", given=[saved["entries"][0]["jwsToken"]]) == first


def test_grant_is_delegated_and_revoked_and_a_write_of_the_same_second_stays_valid(planet, clock):
    ada, bo, cy = (Person(name, planet) for name in ("ada", "bo", "cy"))
    name = ada("content", "create", "-", given=POST)
    leave = ada("content", "grant", name, bo.did, "--read", "--write", "--expires", "2d", "--json")
    onward = bo("content", "grant", name, cy.did, "--credential", leave["credential"], "--json")
    assert (onward["exp"], onward["action"]) == (int(clock.now) + 2 * 86400, "read")
    assert "more than its parent" in cy.fails(
        "content", "grant", name, bo.did, "--write", "--credential", onward["credential"]
    )
    clock.now += 3600
    bo("content", "update", name, "-", "--credential", leave["credential"], given={"a": 1})
    clock.now -= 3600
    assert cy("content", "download", name, "--credential", onward["credential"]) == '{"a": 1}'
    assert "issued can be revoked" in bo.fails("content", "revoke", leave["credential"])
    ada("content", "revoke", "-", given=leave["credential"])
    assert "has revoked" in cy.fails("content", "download", name, "--credential", onward["credential"])
    assert ada("content", "verify", name, "--json")["length"] == 2
    Door.of(planet).holds(signer_of("ada").revocation(leave["credential"], now=clock.now - 1))
    assert "has revoked" in ada.fails("content", "verify", name)


def test_credential_is_revoked_even_if_its_chain_cannot_be_fetched(planet, monkeypatch):
    ada = Person("ada", planet)
    name = ada("content", "create", "-", given=POST)
    leave = ada("content", "grant", name, Someone().did, "--write")
    monkeypatch.setattr("favidid_dfos.relay_api.client.MAX_PAGES", 0)
    assert "pages" in ada.fails("content", "show", name)
    assert "Revoked" in ada("content", "revoke", leave)


def signer_of(name):
    return DfosFile(Path(f"edge/dfos/{name}.json"), str).holder


def test_beacon_witness_and_token(planet, length):
    ada, bo, door = Person("ada", planet, length=length), Person("bo", length=length), Door.of(planet, length)
    made = ada("content", "create", "-", "--json", given=POST)
    name, head = made["contentId"], made["headCID"]
    seen = bo("witness", "-", "--json", "--relay", planet.url, *["--relation", "likes"] * (length == 31), given=head)
    assert seen["jwsToken"] in str(door.get(f"/countersignatures/{head}"))
    assert bo("id", "--json")["relays"] == [planet.url]
    assert "someone other" in ada.fails("witness", head)
    for audience in ([], [planet.server.url], [door.known["did"]]):
        headers = {"Authorization": f"Bearer {ada('token', *audience)}"}
        assert json.loads(door.send("GET", f"/content/{name}/blob", headers).data) == POST
    assert ada("token", "-", "--json", given=planet.url)["aud"] == door.known["did"]
    if length == 31:
        assert "22-character" in ada.fails("beacon", name)
        return
    sent = ada("beacon", "2" * 22, "-", "--json", given=f"{name}\n{'3' * 22}\n")
    root = door.get(f"/beacons/{ada.did}")["payload"]["merkleRoot"]
    assert [verify_inclusion(proof, root=root) for proof in sent["proofs"].values()] == sorted(
        [name, "2" * 22, "3" * 22]
    )
    assert "cannot be revoked" in ada.fails("content", "revoke", ada("content", "grant", name, bo.did))
    assert "either read or write" in ada.fails("content", "grant", name, "--public")


def test_relay_that_was_down_is_caught_up_by_the_same_command(online):
    a, b, plain = online("a"), online("b"), online("plain", relay="no", methods="favidid, dfos")
    ada = Person("ada", a, b, plain)
    b.is_up = False
    result = ada.attempt("content", "create", "-", given=POST)
    name = result.stdout.strip()
    assert (result.exit_code, f"favidid --identity ada dfos content update {name} FILE" in result.stderr) == (1, True)
    assert "Warning" in ada.attempt("content", "show", name).stderr
    assert "may know of a revocation" in ada.fails("content", "verify", name)
    b.is_up = True
    assert "several" in ada.fails("token")
    assert ada("content", "update", name, "-", "--json", given=POST)["length"] == 1
    assert ada("content", "download", name, "--json", "--relay", b.url)["document"] == POST
    assert "relay = yes" in ada.fails("content", "show", name, "--relay", plain.url)
    leave, b.is_up = ada("content", "grant", name, Someone().did), False
    assert "still works there" in ada.fails("content", "revoke", leave)


def test_lying_relay_is_found_out(other):
    ada, reader = Someone(), Person("bo")
    work, stand_in = Work(ada), StandInRelay(ada)

    def answer(request):
        if "well-known" in request.path:
            return as_json({"protocol": "dfos-web-relay", "capabilities": {"content": True}})
        return as_json({"text": "other"}) if "/blob/" in request.path else stand_in(request)

    asked = (work.id, "--relay", other(answer).url)
    stand_in.logs[work.id] = work.log
    assert "a different document" in reader.fails("content", "download", *asked)
    stand_in.logs[work.id] = Work(ada).log
    assert "belongs to" in reader.fails("content", "show", *asked)


def test_mistakes_are_named(planet):
    assert "no relay to use" in Person("bo").fails("content", "create", "-", given=POST)
    ada = Person("ada", planet)
    for given, cause in (
        ("", "is empty"),
        ("hello", "not a document"),
        ("[]", "not a JSON object"),
        ('{"a": 1, "a": 2}', "repeated"),
        ('{"a": 1.5}', "fraction"),
        ('{"a": "\\ud800"}', "surrogate"),
        ('{"a":' * 99999, "nested"),
        ('{"é": 1}'.encode("cp1252"), "Save it as UTF-8"),
        ({**POST, "format": "poem"}, "--no-check"),
        ({"a": "x" * 2**22}, "may have 4194304"),
    ):
        assert cause in ada.fails("content", "create", "-", given=given)
    name = ada("content", "create", "-", "--no-check", given=json.dumps({**POST, "format": "poem"}).encode("utf-16"))
    for arguments, cause in (
        (("content", "create", "missing.json"), "missing.json"),
        (("content", "create", "-", "--note", "n"), "has notes"),
        (("content", "show", name[:-1]), "not a valid content id"),
        (("content", "show", "2" * 31), "is not at"),
        (("content", "update", name, "-", "--credential", "-"), "not a valid credential"),
        (("content", "download", name, "--at", "x"), "--at names no"),
        (("content", "grant", name, "Bo"), "not a valid did:dfos"),
        (("content", "grant", name, ada.did, "--expires", "7"), "like 30m"),
        (("content", "verify", "-"), "Give a content id"),
        (("witness", name), "not the CID"),
        (("witness", cid({})), "is missing"),
        (("token", "--expires", "1d"), "23 hours"),
    ):
        assert cause in ada.fails(*arguments, given=POST)
    for arguments in (("update", name), ("grant", name), ("grant", name, "--public", "--write")):
        assert ada.attempt("content", *arguments).exit_code == 2
