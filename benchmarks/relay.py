"""The whole relay: one more operation on a long chain against a short one, and a batch against its signature checks."""

import io
import json
import os

import nacl.signing

from favidid_core.jws import decode_base64url
from favidid_dfos import Holder
from favidid_dfos.content.chain import Edit
from favidid_dfos.formats.envelope import Envelope
from tests.rig.planet import LocalPlanet

from .measuring import call, environ, interleaved, report_ratio, report_times, timed

ROUNDS, STEPS, BATCH = 21, 5, 100
SHORT, LONG, LONGEST_IDENTITY = 100, 10_000, 2500


class Site:
    """A Planet of its own for each case, so that a long chain also means a large file."""

    def __init__(self, folder):
        planet = LocalPlanet(folder).init(relay="yes")
        self.app, self.holder, self.head = planet.app, Holder.create(os.urandom(32)), None
        self.session = f"PlanetaryCode {planet.sign_in(planet.member())}"
        self.post(self.request(self.holder.log, authorization=self.session))

    def request(self, tokens, **headers):
        body = json.dumps({"operations": tokens}).encode()
        sent = environ("/Favicond_/favidid/dfos/proof/v1/operations", "POST", **headers)
        return {**sent, "CONTENT_LENGTH": str(len(body)), "wsgi.input": io.BytesIO(body)}

    def post(self, request):
        return call(self.app, request)[2]

    def edits(self, count):
        for _ in range(count):
            document = {"text": os.urandom(8).hex()}
            token = (
                self.holder.update_content(self.head, document) if self.head else self.holder.create_content(document)
            )
            self.head = Edit.read(Envelope.parse(token)).after(self.head)
            yield token

    def rotations(self, count):
        for _ in range(count):
            self.holder = self.holder.update(os.urandom(32))
            yield self.holder.log[-1]

    def take(self, batches):
        """Return the mean seconds of a batch. Each is committed, with a wait for the disk."""
        seconds, answers = timed(self.post, [self.request(batch) for batch in batches])
        assert {result["status"] for answer in answers for result in json.loads(answer)["results"]} == {"new"}
        return seconds


def extending(folder, make, length):
    site = Site(folder)
    site.take([list(make(site, BATCH)) for _ in range(length // BATCH)])
    return lambda: site.take([[token] for token in make(site, STEPS)])


def run(folder):
    cases = {f"extend {length}": extending(folder / f"c{length}", Site.edits, length) for length in (SHORT, LONG)}
    for length in (SHORT, LONGEST_IDENTITY):
        cases[f"rotate {length}"] = extending(folder / f"i{length}", Site.rotations, length)
    site = Site(folder / "batches")
    key = nacl.signing.SigningKey(site.holder.seed).verify_key
    site.take([first := list(site.edits(BATCH))])
    signed = [decode_base64url(part[2]) + part[0].encode() for part in (token.rpartition(".") for token in first)]
    cases["a batch"] = lambda: site.take([list(site.edits(BATCH))])
    cases["its signatures"] = lambda: timed(key.verify, signed)[0] * BATCH
    print(f"The relay on a Planet, with batches of {BATCH} content operations. {ROUNDS} rounds.")
    report_times(times := interleaved(cases, ROUNDS))
    report_ratio(times, f"extend {LONG}", f"extend {SHORT}", 1.5)
    report_ratio(times, "a batch", "its signatures", 6)
    report_ratio(times, f"rotate {LONGEST_IDENTITY}", f"rotate {SHORT}")
