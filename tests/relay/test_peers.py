"""Gossip, read-through and sync."""

import json
import socket
import sqlite3
import time
from contextlib import ExitStack, closing

import pytest

from favidid_dfos import Invalid, RelayError, verify_chain, verify_credential
from favidid_dfos.relay import peers
from favidid_dfos.relay_api.client import RelayClient
from tests.rig.content import Door, Work, artifact, beacon, bearer, grant, witness
from tests.rig.dfos import START, DfosKey, Someone, as_json, cid_in, sign_in, stamp
from tests.rig.planet import Home
from tests.rig.servers import PLANET, free_port, running


def counts(planet, *options):
    return [(each["new"], each["waiting"], each["rejected"]) for each in planet.json("relay", "sync", *options)]


def everything(url):
    return [{entry["cid"] for entry in Door.at(url, length).get("/log?limit=1000")["entries"]} for length in (31, 22)]


def test_three_relays_converge_after_one_was_down(tmp_path, stack):
    ports = [free_port() for _ in range(3)]
    urls = [f"http://127.0.0.1:{port}" for port in ports]
    homes = [Home(tmp_path / url[-5:]).init(relay_peers=", ".join({*urls} - {url})) for url in urls]

    def serve(number):
        command = [*PLANET, "--home", homes[number].home, "relay", "serve", "--open", "--workers", 1]
        return running([*command, "--bind", urls[number][7:]], ports[number])

    for number in (0, 1):
        stack.enter_context(serve(number))
    a, b, c = map(Door.at, urls)
    ada, bo, old = Someone(), Someone(), Someone(22)
    leave = grant(ada, bo, first := Work(ada), "write")
    with serve(2):
        a.holds(ada, bo, first)
        assert b.head(first) == c.head(first) == first.head
    # All that follows would be refused if it were posted in one batch.
    b.holds(helped := first.then(by=bo, authorization=leave), seen := witness(bo, first.token))
    a.holds(fork := first.then(later=30), kept := Work(bo))
    a.holds(ada.rotated(), ada.revocation(leave, createdAt=stamp(START + 61)), gone := bo.then("delete", later=61))
    Door.at(urls[1], 22).holds(old.rotated(), late := old.rotated(later=99), beacon(old), older := Work(old).then())
    with serve(2):
        assert c.head(first) == first.head
        for home in homes[::-1]:
            assert not any(each[1] or each[2] for each in counts(home))
        assert [counts(home) for home in homes] == [[(0, 0, 0)] * 2] * 3
        assert everything(urls[0]) == everything(urls[1]) == everything(urls[2])
        assert {fork.head, cid_in(seen)} <= everything(urls[2])[0]
        for url in urls:
            found = [*map(Door.at(url).head, (first, kept, bo)), *map(Door.at(url, 22).head, (old, older))]
            assert found == [cid_in(each.log[-1]) for each in (helped, kept, gone, late, older)]


def test_peers_history_is_judged_by_its_date_and_verified(online, other):
    ada, bo = Someone(), Someone()
    leave = grant(ada, bo, work := Work(ada), "write")
    early, late = (work.then(by=bo, authorization=leave, later=later) for later in (10, 30))
    tokens = [*ada.log, *bo.then("delete", later=100).log, ada.revocation(leave, createdAt=stamp(START + 20))]
    tokens += [*early.log, late.token, artifact(ada.but(key=DfosKey(ada.key.id))), artifact(bo, at=START + 200)]

    def answer(request):
        if "/proof/v1/log" in request.path:
            return as_json({"entries": [{"cid": "x", "jwsToken": token} for token in tokens], "next": None})
        return (
            as_json({"protocol": "dfos-web-relay", "did": bo.did})
            if "well" in request.path
            else as_json({"error": ""}, 404)
        )

    planet = online("a", relay_peers=other(answer).url, dfos_publish="members")
    assert (counts(planet), Door.of(planet).head(work)) == ([(6, 1, 2)], early.head)
    tokens.append(bo.then("delete", later=100).then("restore").log[2])
    assert counts(planet) == [(2, 0, 2)]
    assert planet.json("dfos", "list") == []


def test_closed_relay_takes_gossip_from_its_peers_alone(online, length):
    closed, friend, stranger = online("closed", dfos_publish="members"), online("friend"), online("stranger")
    closed.configure(relay_peers=friend.url)
    for planet in (friend, stranger):
        planet.configure(relay_peers=closed.url)
    ours, theirs, door = Work(Someone(length)), Work(Someone(length)), Door.of(closed, length)
    Door.of(stranger, length).holds(theirs.author, theirs)
    Door.of(friend, length).holds(ours.author, ours)
    assert [door.get(f"/operations/{work.head}") == 404 for work in (ours, theirs)] == [False, True]
    assert not any(ours.token.encode() in request.body for request in friend.server.seen)
    pretender = Someone().but(did=Door.of(friend).known["did"])
    assert "Only members" in door.post(*Someone(length).log, headers=bearer(pretender, door.known["did"]))[0]
    closed.configure(relay_peers=f"{friend.url} no-sync no-read-through")
    Door.of(friend, length).holds(later := ours.then())
    assert door.get(f"/operations/{later.head}") == 404


def test_peer_cannot_pass_the_room(online):
    a, b = online("a"), online("b", relay_room=1)
    Door.of(a).holds(ada := Someone(), *(Work(ada, more="x" * 60000) for _ in range(15)))
    b.configure(relay_peers=a.url)
    (synced,) = b.json("relay", "sync")
    assert (synced["rejected"], "no room left" in synced["cause"]) == (4, True)


def test_peer_that_is_only_told_adds_nothing(online):
    a, b = online("a"), online("b")
    a.configure(relay_peers=f"{b.url} no-sync no-read-through")
    Door.of(a).holds(ada := Someone())
    assert (Door.of(b).head(ada), Door.of(a).head(ada.but(did=Door.of(b).known["did"]))) == (cid_in(ada.log[0]), None)


def test_rotation_from_a_peer_ends_sessions_even_if_the_planet_was_locked_at_first(online, monkeypatch):
    monkeypatch.setattr("favidid_planet.store.sqlite.LOCK_WAIT", 0.01)
    a, b = online("a", methods="favidid, dfos", dfos_authorize_url="example.com/authorize"), online("b")
    Door.of(a).holds(ada := Someone())
    code = sign_in(a, ada, a.invite())
    Door.of(b).holds(ada.rotated())
    a.configure(relay_peers=b.url)
    with closing(sqlite3.connect(a.home / "planet.db")) as file:
        file.execute("BEGIN IMMEDIATE")
        assert "Try again" in a.fails("relay", "sync")
    assert (a.get("/", code).status_code, counts(a), a.get("/", code).status_code) == (200, [(0, 0, 0)], 401)


def test_read_through_brings_a_chain_with_its_signers_and_goes_in_no_circle(online, length):
    a, b = online("a"), online("b")
    ada, bo, cy = (Someone(length) for _ in range(3))
    work = Work(ada).then(by=bo, authorization=grant(ada, bo, None, "write"))
    Door.of(a, length).holds(ada, bo, cy, work).upload(work)
    a.configure(relay_peers=f"{b.url} no-gossip")
    b.configure(relay_peers=f"{a.url} no-read-through")
    door = Door.of(b, length)
    assert (door.head(work), a.server.seen) == (None, [])
    b.configure(relay_peers=f"{a.url} no-gossip")
    assert (door.get(f"/content/{work.id}/log"), door.get("/content/x"), a.server.seen) == (404, 404, [])
    assert (door.head(work), door.head(cy), door.head(Someone(length))) == (work.head, cid_in(cy.log[0]), None)
    assert "not here" in door.download(work, ada).json["error"]
    assert (b.server.seen, {request.command for request in a.server.seen}) == ([], {"GET"})


def test_sync_goes_on_where_it_ended_or_starts_over(online, length, monkeypatch):
    monkeypatch.setattr("favidid_dfos.relay_api.content_client._PAGE_SIZE", 2)
    a, b = online("a"), online("b", relay_peers=f"http://localhost:{free_port()}")
    b.configure(relay_peers=f"{b.settings['relay_peers']}, {a.url}, http://localhost:1 no-sync")
    door, ada = Door.of(a, length), Someone(length)
    door.holds(ada, work := Work(ada).then().then())
    result = b.attempt("relay", "sync", "--json")
    assert (result.exit_code, "cannot be reached" in result.stderr) == (1, True)
    assert [bool(each["error"]) for each in json.loads(result.stdout)] == [True, False]
    b.configure(relay_peers=a.url)
    door.holds(work := work.then())
    assert [(each["new"], each["duplicate"]) for each in b.json("relay", "sync")] == [(1, 0)]
    a.run("relay", "drop", work.id)
    door.holds(Work(ada))
    assert counts(b) == [(1, 0, 0)]
    b.run("relay", "drop", work.id)
    door.holds(work)
    assert (b.run("relay", "sync", "--quiet"), Door.of(b, length).head(work)) == ("", work.head)
    b.run("relay", "drop", work.id)
    assert (counts(b), "4 new" in b.run("relay", "sync", "--from-start")) == ([(0, 0, 0)], True)


def test_endless_or_broken_peer_ends_a_sync(online, other, monkeypatch):
    def peer(onward):
        page = {"protocol": "dfos-web-relay", "did": Someone().did, "entries": [{"jwsToken": "x"}], "next": onward}
        return other(lambda request: as_json({"error": ""}, 404) if "identities" in request.path else as_json(page)).url

    monkeypatch.setattr(peers, "MAX_PAGES", 3)
    said = online("a", relay_peers=f"{peer('more')}, {peer(7)}, {other(lambda _: (200, {}, b'')).url}").fails(
        "relay", "sync"
    )
    assert [cause in said for cause in ("more than 3 new pages", "an invalid cursor", "no well-known")] == [True] * 3


def test_dead_peers_cost_one_round_and_are_then_left_out(online, monkeypatch, clock):
    def connections():
        """Take those that wait at each of the dead."""
        found = [0] * len(dead)
        for place, listener in enumerate(dead):
            listener.setblocking(False)
            with ExitStack() as ended, pytest.raises(BlockingIOError):  # noqa: PT012
                for _ in range(99):
                    ended.enter_context(listener.accept()[0])
                    found[place] += 1
        return found

    monkeypatch.setattr(peers, "ROUND_TIMEOUT", 1.0)
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as two:
        dead, live, ada = (one, two), online("live"), Someone()
        Door.of(live).holds(ada)
        urls = [f"http://127.0.0.1:{each.getsockname()[1]}" for each in dead]
        door = Door.of(online("a", relay_peers=", ".join([*urls, live.url])))
        assert (door.head(ada), connections()) == (cid_in(ada.log[0]), [1, 1])
        assert (Door.of(live).head(work := Work(ada)), door.post(work.token), connections()) == (None, ["new"], [0, 0])
        assert Door.of(live).head(work) == work.head
        clock.now += peers.BACKOFF
        assert (door.post(artifact(ada)), connections()) == (["new"], [1, 1])


def test_strangers_revocation_hides_none_from_a_planet_that_asks(online, monkeypatch):
    planet, ada, thief = online("a"), Someone(), Someone()
    credential = grant(ada, thief, None)
    Door.of(planet).holds(ada, thief, thief.revocation(credential), ada.revocation(credential))
    client = RelayClient(planet.url, time.monotonic() + 60)
    asked = {"holder": thief.did, "resource": "chain:a", "action": "read", "root": ada.did, "now": time.time()}
    with pytest.raises(Invalid, match="has revoked"):
        verify_credential(
            credential, **asked, resolve=lambda did: verify_chain(ada.log, did=did), revocations=client.revocations
        )
    monkeypatch.setattr("favidid_dfos.relay.reads.PAGE_BYTES", 1000)
    with pytest.raises(RelayError, match="too many"):
        client.revocations(cid_in(credential))
