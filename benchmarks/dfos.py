"""Verifying a did:dfos chain against its bare signature checks, and a repeat sign-in against the first."""

import os
import time

import nacl.signing

from favidid_core.jws import decode_base64url
from favidid_dfos import Holder, verify_chain
from tests.rig.dfos import Someone, StandInRelay, Trip
from tests.rig.planet import LocalPlanet
from tests.rig.servers import scripted

from .measuring import interleaved, report_ratio, report_times, timed

ROUNDS, OPERATIONS = 21, 1000


def rotating(legacy):
    """Each operation brings a new key in all three roles."""
    holder, checks = Holder.create(os.urandom(32), legacy=legacy), []
    for number in range(OPERATIONS):
        key = nacl.signing.SigningKey(holder.seed).verify_key
        holder = holder.update(os.urandom(32)) if number else holder
        signed, _, signature = holder.log[-1].rpartition(".")
        checks.append((key, decode_base64url(signature) + signed.encode()))
    return (
        lambda: timed(lambda log: verify_chain(log, did=holder.did), [holder.log])[0],
        lambda: timed(lambda check: check[0].verify(check[1]), checks)[0] * len(checks),
    )


def signing_in(planet, relay, operations, is_first=False):
    """Only the callback is timed, with the relay's answer. Before a repeat, the identity has rotated once."""
    someone = Someone()
    for _ in range(operations - 1):
        someone = someone.rotated()

    def case():
        nonlocal someone
        if is_first:
            planet.sql(f"DELETE FROM dfos_heads WHERE did = '{someone.did}'")
        else:
            someone = someone.rotated()
        relay.serves(someone)
        trip, start = Trip(planet), time.perf_counter()
        assert trip.back(someone).status_code == 303
        return time.perf_counter() - start

    planet.run("members", "add", someone.did)
    return case


def run(folder):
    cases = {}
    cases["chain"], cases["its signatures"] = rotating(legacy=False)
    cases["older chain"], cases["its own signatures"] = rotating(legacy=True)
    with scripted(relay := StandInRelay()) as server:
        settings = {"methods": "favidid, dfos", "dfos_authorize_url": "example.com/authorize", "journal": "wal"}
        planet = LocalPlanet(folder / "planet").init(dfos_relays=server.url, **settings)
        cases["first sign-in"] = signing_in(planet, relay, OPERATIONS, is_first=True)
        cases["repeat sign-in"] = signing_in(planet, relay, OPERATIONS)
        print(f"A did:dfos chain of {OPERATIONS} operations. {ROUNDS} rounds.")
        report_times(times := interleaved(cases, ROUNDS))
    report_ratio(times, "chain", "its signatures", 3)
    report_ratio(times, "older chain", "its own signatures", 3)
    report_ratio(times, "repeat sign-in", "first sign-in")
