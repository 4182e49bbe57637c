"""The relay that a Planet mounts: who may publish, and what it does and does not do to signing in."""

import json
import subprocess
import sys

import pytest
from werkzeug.test import Client

from favidid_planet.accounts.planet import Planet
from favidid_planet.features.relay.app import create_app
from favidid_planet.features.relay.settings import RelaySettings
from tests.rig.content import Door, Work, artifact, grant, refusal
from tests.rig.dfos import DFOS, Someone, StandInRelay, cid_in, knock, refused, sign_in
from tests.rig.planet import LocalPlanet, error_line, flask_site

ONLY_MEMBERS = "Only members may publish"


@pytest.fixture
def planet(tmp_path, database):
    settings = {"methods": "favidid, dfos", "dfos_authorize_url": "https://platform.example/authorize"}
    return LocalPlanet(tmp_path / "planet").init(on=database, relay="yes", dfos_legacy="yes", **settings)


def session_of(planet, name):
    return {"Authorization": f"PlanetaryCode {planet.sign_in(planet.member(name))}"}


def joined(planet, length=31):
    """Return a member whose key is an identity that the Planet holds, and their code."""
    Door.of(planet, length).holds(someone := Someone(length), headers={"F-Invite": (link := planet.invite())})
    return someone, sign_in(planet, someone, link)


def alone(planet, length=31, **options):
    client = Client(create_app(Planet(planet.home), is_mounted=False, **options))
    return Door(
        lambda method, path, headers=(), **more: client.open(path, method=method, headers=dict(headers), **more), length
    )


def test_it_is_off_until_switched_on_and_then_keeps_its_did_and_its_identities(planet):
    planet.configure(relay="no")
    relay, (ada, _) = Door.of(planet), joined(planet)
    before, work = relay.known, Work(ada)
    assert "typ is" in relay.post(work.token)[0]
    assert (before["content"], relay.download(work).status_code, "relay.db" in planet.files()) == (False, 404, False)
    planet.configure(relay="yes")
    planet.restart(flask_site(planet.home))
    assert (relay.known["did"], relay.known["content"], relay.head(ada)) == (before["did"], True, cid_in(ada.log[0]))
    stored = (planet.home / "planet.db").read_bytes()
    assert relay.holds(work).upload(work).status_code == 200
    answer = relay.download(work, ada)
    assert (answer.data, answer.headers["X-Content-Type-Options"]) == (work.data, "nosniff")
    assert (planet.home / "planet.db").read_bytes() == stored
    assert relay.send("POST", "/operations", {"Transfer-Encoding": "chunked"}).status_code == 411
    assert relay.send("GET", "/log", base="http://example.com").status_code == 403
    planet.configure(methods="favidid")
    assert (relay.head(work), relay.send("POST", "/start").status_code) == (work.head, 404)


def test_signing_in_neither_loads_nor_opens_it(planet):
    script = """if True:
        import sys
        from werkzeug.test import Client
        from favidid_planet import create_app
        client = Client(create_app(sys.argv[1]))
        client.post("/Favicond_/favidid/auth", "https://example.com")
        print(any(name.startswith("favidid_dfos") for name in sys.modules))
        client.post("/Favicond_/favidid/dfos/start", "https://example.com", headers={"F-Signer": "hosted"})
        print("favidid_dfos" in sys.modules, "favidid_dfos.relay" in sys.modules)
    """
    said = subprocess.check_output([sys.executable, "-c", script, planet.home], text=True, timeout=120)
    assert (said.split(), "relay.db" in planet.files()) == (["False", "True", "False"], False)


@pytest.mark.engines
def test_only_an_active_members_identity_publishes(planet):
    relay, ada, guest = Door.of(planet), Someone(), Someone()
    assert ONLY_MEMBERS in relay.post(*ada.log)[0]
    session = session_of(planet, "Ada")
    assert relay.post(artifact(ada), *ada.log, headers=session) == ["new"] * 2
    relay.holds(guest, headers={"F-Invite": planet.invite()})
    assert all(ONLY_MEMBERS in each for each in relay.post(artifact(guest), Work(guest).token, headers=session))
    leave = grant(ada, guest, first := Work(ada), "write")
    relay.holds(work := first.then(by=guest, authorization=leave), guest.revocation(leave))
    assert relay.upload(work, guest).status_code == 200
    planet.run("members", "block", "Ada")
    assert all(
        ONLY_MEMBERS in each for each in relay.post(artifact(ada), work.then(by=guest, authorization=leave).token)
    )
    assert ONLY_MEMBERS in refusal(relay.upload(first))
    relay.holds(ada.revocation(leave), guest, headers={"F-Invite": planet.invite("--member", planet.member("Bo").id)})
    assert relay.post(artifact(guest)) == ["new"]
    planet.run("members", "remove", "Bo")
    assert ONLY_MEMBERS in relay.post(artifact(guest))[0]
    planet.configure(dfos_publish="anyone", join_limit=3)
    assert relay.post(artifact(guest), *Someone().log) == ["new"] * 2
    assert relay.send("POST", "/proof/v1/operations", json={"operations": Someone().log}).status_code == 429


def test_nobody_vouches_for_a_blocked_members_key(planet):
    relay, (ada, _) = Door.of(planet), joined(planet)
    assert relay.post(artifact(ada)) == ["new"]
    planet.run("members", "block", ada.did)
    assert ONLY_MEMBERS in relay.holds(ada, headers=session_of(planet, "Bo")).post(artifact(ada))[0]


def test_members_identities_share_a_quota_that_strangers_cannot_fill(planet):
    planet.configure(relay_quota=1, relay_room=1, dfos_publish="anyone")
    relay, ada, twin, stranger = Door.of(planet), Someone(), Someone(), Someone()
    works = [Work(each, {"text": "x" * 600_000}) for each in (stranger, ada, twin, Someone())]
    relay.holds(stranger, works[3].author).holds(ada, twin, headers=session_of(planet, "Ada")).holds(*works)
    said = [relay.upload(work) for work in works]
    assert [each.status_code for each in said] == [200, 200, 403, 403]
    assert ("one publisher" in refusal(said[2]), "no room left" in refusal(said[3])) == (True, True)
    assert relay.post(*Someone().log, headers=session_of(planet, "Bo")) == ["new"]


def test_rotation_ends_sessions_even_if_it_waited_or_the_relays_file_is_broken(planet):
    relay, (ada, code) = Door.of(planet), joined(planet)
    rotated = ada.then("update").rotated()
    relay.post(rotated.log[2])
    assert (relay.post(rotated.log[1]), planet.get("/", code).status_code) == (["new"], 401)
    code = sign_in(planet, rotated)
    (planet.home / "relay.db").write_bytes(b"junk" * 999)
    answer = relay.send("POST", "/proof/v1/operations", json={"operations": (last := rotated.rotated()).log})
    assert (answer.status_code, planet.get("/", code).status_code) == (503, 401)
    sign_in(planet, last)


def test_rotation_that_only_the_planet_has_seen_counts_at_the_relay(planet, other):
    relay, (ada, _) = Door.of(planet), joined(planet)
    relay.holds(work := Work(ada)).upload(work)
    planet.configure(relay="no")
    relay.holds(second := ada.rotated())
    outside = StandInRelay(third := second.rotated())
    planet.configure(relay="yes", dfos_relays=other(outside).url)
    assert (relay.download(work, ada).status_code, relay.download(work, second).status_code) == (401, 200)
    sign_in(planet, third)
    assert "rotated this key out" in refusal(relay.download(work, second))
    assert "rotated this key out" in relay.post(work.then(by=second).token)[0]
    assert "conflicting extension" in alone(planet).post(second.rotated().log[2])[0]
    assert relay.holds(third).download(work, third).data == work.data
    relay.holds(thief := Someone(), headers={"F-Invite": planet.invite()})
    outside.serves(gone := third.then("delete"))
    assert refused(knock(planet, gone)) == "deleted"
    assert "is deleted" in refusal(relay.download(work, thief, grant(ada, thief, work)))
    assert "is deleted" in relay.post(work.then(by=thief, authorization=grant(ada, thief, work, "write")).token)[0]


def test_former_key_cannot_fork_a_members_identity_by_way_of_the_waiting_list(planet):
    relay, (ada, _) = Door.of(planet, 22), joined(planet, 22)
    second = ada.then("update")
    relay.post(second.rotated(later=999).log[2])
    relay.holds(third := second.rotated())
    assert relay.head(ada) == cid_in(third.log[2])


def test_what_the_planet_believes_opens_no_blob(planet, other):
    """A thief joins with a branch, from an outside relay, of an identity that this one already has."""
    first = Someone()
    ada, thief, relay = first.rotated(), first.rotated(), alone(planet, is_open=True)
    relay.holds(ada, work := Work(ada)).upload(work)
    planet.configure(dfos_relays=other(StandInRelay(thief)).url)
    sign_in(planet, thief, planet.invite())
    assert relay.download(work, thief).status_code == 401


def test_branch_that_a_former_key_planted_changes_no_sign_in(planet, length):
    first, relay = Someone(length), Door.of(planet, length)
    alone(planet, length, is_open=True).holds(thief := first.rotated(later=999), work := Work(thief)).upload(work)
    ada, link = first.rotated(), planet.invite()
    for token in ada.log:
        relay.post(token, headers={"F-Invite": link})
    assert knock(planet, thief, link).status_code == 403
    code = sign_in(planet, ada, link)
    assert relay.download(work, thief).status_code == 401
    relay.post((ada := ada.rotated()).log[-1])
    assert planet.get("/", code).status_code == 401
    sign_in(planet, ada)


def test_owner_clears_a_thiefs_branch_and_is_warned_first(planet):
    first, relay = Someone(), Door.of(planet)
    alone(planet, is_open=True).holds(first.rotated())
    planet.run("members", "add", (ada := first.rotated()).did, "--name", "Ada")
    link = {"F-Invite": planet.invite("--member", "Ada")}
    assert "Only its member" in relay.post(*first.log)[0]
    assert "could read its blobs" in planet.fails("dfos", "drop", ada.did)
    assert "conflicting extension" in relay.post(*ada.log, headers=link)[1]
    planet.run("dfos", "drop", ada.did, "--force")
    assert relay.holds(ada, Work(ada), headers=link).head(ada) == cid_in(ada.log[-1])


def test_rotation_that_content_sets_free_reaches_the_planet(planet):
    relay, (ada, code) = Door.of(planet), joined(planet)
    rotated = ada.then("update").rotated()
    relay.post(rotated.log[2])
    planet.configure(relay="no")
    relay.holds(rotated.log[1])
    planet.configure(relay="yes")
    assert (relay.post(artifact(rotated)), planet.get("/", code).status_code) == (["new"], 401)


def test_only_a_new_operation_moves_an_identity_to_another_member_who_has_room(planet):
    def answers_for(someone):
        (found,) = (each["member_id"] for each in planet.json("relay", "list") if each["did"] == someone.did)
        return next(name for name, member in planet.members().items() if member["id"] == found)

    planet.configure(relay_quota=1)
    relay, ada, bo = Door.of(planet), Someone(), Someone()
    sessions = {name: session_of(planet, name) for name in ("Ada", "Bo")}
    relay.holds(ada, headers=sessions["Ada"]).holds(ada, bo, headers=sessions["Bo"])
    assert answers_for(ada) == "Ada"
    relay.holds(ada := ada.then("update"), headers=sessions["Bo"])
    assert answers_for(ada) == "Bo"
    relay.holds(ada := ada.then("update"), headers=sessions["Ada"])
    for work in (Work(each, {"text": "x" * 600_000}) for each in (ada, bo)):
        assert relay.holds(work).upload(work).status_code == 200
    relay.holds(ada.then("update"), headers=sessions["Bo"])
    planet.run("members", "add", ada.did, "--member", "Bo")
    assert ("one publisher" in relay.post(artifact(ada))[0], answers_for(ada)) == (True, "Ada")


def test_member_does_not_vouch_for_a_waiting_operation_that_their_batch_sets_free(planet):
    relay, invite = Door.of(planet), {"F-Invite": planet.invite()}
    relay.holds(guest := Someone(), headers=invite)
    later = guest.then("update").then("update")
    relay.post(later.log[2])
    planet.configure(relay="no")
    relay.holds(later.log[1], headers=invite)
    planet.configure(relay="yes")
    relay.post(artifact(guest), headers=session_of(planet, "Ada"))
    assert (relay.head(guest), ONLY_MEMBERS in relay.post(artifact(guest))[0]) == (cid_in(later.log[2]), True)


def test_guest_revokes_only_from_its_reserve(planet):
    relay = Door.of(planet).holds(guest := Someone(), headers={"F-Invite": planet.invite()})
    said = relay.post(*(guest.revocation(artifact(guest)) for _ in range(30)))
    assert (said[0], ONLY_MEMBERS in said[-1]) == ("new", True)
    assert "2048 characters" in relay.post(guest.revocation(artifact(guest), more="x" * 2048))[0]


def test_alone_it_adds_no_identity_to_signing_in(planet, length):
    ada, bo = Someone(length), Someone(length)
    planet.run("members", "add", ada.did)
    assert [ONLY_MEMBERS in each for each in alone(planet, length).post(*ada.log, artifact(ada), *bo.log)] == [0, 0, 1]
    planet.configure(dfos_publish="anyone")
    alone(planet, length).holds(bo, Work(bo))
    assert (planet.json("dfos", "list"), refused(knock(planet, ada))) == ([], "unknown-identity")


def test_owner_lists_drops_and_copies(planet, tmp_path):
    relay, (ada, _) = Door.of(planet), joined(planet)
    kept, dropped, public = Work(ada), Work(ada, {"text": "secret" * 99999}), grant(ada, "*", None)
    relay.holds(kept, dropped, public, revocation := ada.revocation(artifact(ada)))
    relay.upload(kept), relay.upload(dropped)
    planet.run("relay", "backup", copy := tmp_path / "copy.db")
    assert "never overwritten" in planet.fails("relay", "backup", copy)
    (before, _) = planet.json("relay", "list")
    assert (before["did"], before["member_id"]) == (ada.did, planet.json("members", "list")[0]["id"])
    planet.run("relay", "drop", dropped.id)
    assert before["size"] - planet.json("relay", "list")[0]["size"] == len(dropped.data) + len(dropped.token) + 2048
    assert (b"secretsecret" in planet.files()["relay.db"], relay.download(kept).data) == (False, kept.data)
    planet.run("relay", "drop", ada.did)
    assert (relay.head(kept), relay.post(*ada.log, revocation)) == (None, ["duplicate"] * 2)
    assert relay.holds(kept).download(kept).status_code == 401
    assert "nothing of" in planet.fails("relay", "drop", dropped.id)
    assert "neither" in planet.fails("relay", "drop", "x")
    assert "no peer" in planet.fails("relay", "sync")
    copy.replace(planet.home / "relay.db")
    assert json.loads(relay.download(dropped, ada).data) == dropped.document


def test_doctor_checks_the_file_and_each_peer(planet, other):
    def found():
        return [
            each["status"] for each in json.loads(planet.attempt("doctor", "--json").stdout) if each["check"] == "dfos"
        ]

    peers = other(StandInRelay()), other(lambda _: (404, {}, b""))
    planet.configure(methods="favidid", relay_peers=", ".join(peer.url for peer in peers))
    planet.run("relay", "list")
    assert found() == ["ok", "ok", "warning"]
    with open(planet.home / "relay.db", "r+b") as file:
        file.seek(-4096, 2)
        file.write(b"junk" * 1024)
    assert found() == ["failed", "ok", "warning"]


def test_peers_are_read_as_people_write_them(planet):
    planet.configure(relay_peers=f"Relay.example/ NO-SYNC,\n  'https://b.example{DFOS}' no-gossip no-read-through")
    peers = [("https://relay.example", True, True, False), (f"https://b.example{DFOS}", False, False, True)]
    assert list(Planet(planet.home).settings.of(RelaySettings).relay_peers) == peers
    assert Door.of(planet).known["peers"] == [{"endpoint": peer[0]} for peer in peers]
    for name, value, cause in (
        ("PEERS", "a.example b.example", "comma between two peers"),
        ("PEERS", "a.example, no-sync", "full address"),
        ("QUOTA", "0", "from 1 up"),
        ("ROOM", "1 GB", "number of MiB"),
    ):
        assert cause in error_line(planet.attempt("log", env={f"FAVIDID_RELAY_{name}": value}))


def test_missing_extra_is_named(planet, monkeypatch):
    planet.configure(methods="favidid")
    monkeypatch.setitem(sys.modules, "libipld", None)
    assert 'pip install ".[dfos]"' in planet.fails("log")
    assert 'pip install ".[dfos]"' in error_line(planet.attempt("relay", "list", env={"FAVIDID_RELAY": "no"}))


def test_doctor_names_a_relay_file_that_others_can_read(planet):
    planet.run("relay", "list")
    planet.home.chmod(0o711)  # as with a gate
    (planet.home / "relay.db").chmod(0o644)
    assert "relay.db has permissions 644" in planet.attempt("doctor").stdout
