"""kill -9 in the midst of the work. A forked process does it, and tells through a pipe what it was acknowledged."""

import itertools
import os
import random
import shutil
import signal
import sys
import time
from collections import Counter

import pytest
import requests

from favidid_planet.accounts.planet import Planet
from favidid_planet.store import schema
from tests.rig.databases import SERVERS
from tests.rig.killing import doomed
from tests.rig.planet import LocalPlanet, code_in, reason
from tests.rig.signer import Key

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*multi-threaded")]

STORES = [
    pytest.param("sqlite", "rollback", id="rollback"),
    pytest.param("sqlite", "wal", id="wal"),
    *(pytest.param(engine, "rollback", id=engine) for engine in SERVERS),
]
REVOCATIONS = ("logout", "sessions revoke", "members block", "members remove-key", "members remove")


def live_a_life(planet, say, revocation):
    """Someone is invited, joins, signs in once more, and is revoked. Each step is told before and after."""
    key, invite = Key(), planet.invite()
    for step, headers in (("join", {"F-Invite": invite}), ("sign in", {})):
        say(did=key.did, step=step, invite=invite, proof=(proof := key.proof(planet.nonce(key))))
        say(did=key.did, code=(code := code_in(planet.submit(proof, headers))))
    say(did=key.did, step=revocation)
    if revocation == "logout":
        assert planet.logout(code).status_code == 204
    else:
        planet.run(*revocation.split(), key.did)
    say(did=key.did, revoked=True)


class Inquest:
    """Checks a Planet, and its gate in a real Apache, against what a killed process was told."""

    def __init__(self, planet, site, browser):
        self.planet, self.site, self.browser = planet, site, browser
        self.revoked, self.cut_short = [], Counter()

    def passes(self, code):
        """Return the guard's verdict and the gate's."""
        cookie = {"Cookie": f"PlanetaryCode={code}"}
        gate = self.browser.get(self.site.url + "/members/", headers=cookie, verify=self.site.ca, timeout=60)
        guard = self.planet.get("/", code)
        assert (guard.status_code in (200, 401), gate.status_code in (200, 403)) == (True, True)
        return guard.status_code == 200, gate.status_code == 200

    def examine(self, said):
        for did, told in itertools.groupby((each for each in said if "did" in each), lambda each: each["did"]):
            self.examine_life(did, list(told))
        if not self.planet.database:
            assert self.planet.sql("PRAGMA integrity_check") == [("ok",)]
            assert self.planet.sql("PRAGMA foreign_key_check") == []

    def examine_life(self, did, told):
        last, invite = told[-1], told[0]["invite"]
        codes, proofs = ([each[name] for each in told if name in each] for name in ("code", "proof"))
        revocation = told[4]["step"] if len(told) > 4 else None
        ending = codes[1:] if revocation == "logout" else codes if revocation else []
        verdicts = {self.passes(code) for code in ending}
        assert {self.passes(code) for code in codes if code not in ending} <= {(True, True)}
        assert (False, True) not in verdicts, "revoked in the database, and let in by the gate"
        if "revoked" in last:
            assert verdicts == {(False, False)}
            self.revoked += ending
        elif revocation:
            (is_live,) = {guard for guard, _ in verdicts}  # all of the sessions, or none
            self.cut_short["revocation", not is_live] += 1
        elif "proof" in last:
            self.examine_attempt(did, last, len(codes))
        for proof in proofs:
            assert reason(self.planet.submit(proof, {"F-Invite": invite})) in ("bad-nonce", "bad-invite", "blocked")
        assert reason(self.planet.knock(Key(), invite)) == "bad-invite"

    def examine_attempt(self, did, attempt, earlier):
        """The key, the session, the spent nonce and the used invite are all there, or none is."""
        sessions = len(self.planet.sql(f"SELECT id FROM sessions WHERE did = '{did}'"))
        self.cut_short[attempt["step"], (is_done := sessions > earlier)] += 1
        if attempt["step"] == "join":
            assert bool(self.planet.sql(f"SELECT 1 FROM member_keys WHERE did = '{did}'")) == is_done
        again = self.planet.submit(attempt["proof"], {"F-Invite": attempt["invite"]})
        assert again.status_code == (401 if is_done else 200)

    def close(self):
        assert {self.passes(code) for code in self.revoked} <= {(False, False)}
        assert self.planet.sql("SELECT id FROM invites WHERE uses_left < 0") == []
        Planet(self.planet.home).database.check()
        print("Cut short, and whether it had been stored:", sorted(self.cut_short.items()))


@pytest.fixture
def inquest(host, database, journal):
    site = host().set_up()
    site.run("protect", "/members")
    # With no launcher, nothing can mend a marker behind the test's back. The gate stays, for a Planet on this engine.
    for file in (site.site / "Favicond_/favidid", *filter(os.path.isfile, site.home.iterdir())):
        file.unlink()
    shutil.rmtree(site.site / "Favicond_/generated")
    with requests.Session() as browser:
        yield Inquest(LocalPlanet(site.home).init(on=database, journal=journal, failure_limit=0), site, browser)


@pytest.mark.parametrize(("engine", "journal"), STORES)
def test_kill_at_100_random_moments(inquest):
    chance = random.Random(5)

    def work(say):
        for number in range(1000):
            start = time.perf_counter()
            live_a_life(inquest.planet, say, revocations[number % 5])
            say(seconds=time.perf_counter() - start)

    for _ in range(100):
        revocations = chance.sample(REVOCATIONS, 5)
        with doomed(work) as (said, saying):
            time.sleep(chance.uniform(0, next(each["seconds"] for each in saying if "seconds" in each)))
        inquest.examine(said)
    inquest.close()
    assert {step for step, _ in inquest.cut_short} == {"join", "sign in", "revocation"}


@pytest.mark.parametrize(("engine", "journal"), STORES[:2])
def test_kill_after_each_commit_and_each_change_to_a_marker(inquest):
    """Chance seldom hits the gap between the database and the markers."""

    def work(say):
        def watch(frame, event, function):
            changes = function.__name__ in ("commit", "unlink", "rmdir", "mkdir", "chmod") if event == "c_return" else 0
            if changes and next(count) == moment:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.setprofile(watch)
        live_a_life(inquest.planet, say, "members block")

    for moment in range(100):  # noqa: B007
        count = itertools.count()
        with doomed(work) as (said, saying):
            survived = any("revoked" in each for each in saying)
        inquest.examine(said)
        if survived:
            break
    inquest.close()
    assert survived
    assert {("join", True), ("sign in", True), ("revocation", False), ("revocation", True)} <= set(inquest.cut_short)


@pytest.mark.parametrize(("engine", "journal"), STORES)
def test_kill_during_a_migration(planet, journal, request):
    planet.configure(journal=journal)
    key, chance, seconds, outcomes = planet.member("A"), random.Random(5), None, Counter()
    live, ended, proof = planet.sign_in(key), planet.sign_in(key), key.proof(planet.nonce(key))
    planet.submit(proof)
    planet.logout(ended)
    first = len(schema.MIGRATIONS)
    request.addfinalizer(lambda: schema.MIGRATIONS.__delitem__(slice(first, None)))
    state = "SELECT value, (SELECT name FROM members), (SELECT label FROM member_keys) FROM meta WHERE name = 'schema'"
    planet.sql("UPDATE member_keys SET label = ''")

    def after(count):
        return [(str(first + count), "A" + "!" * count, "!" * count)]

    def work(say):
        database, start = Planet(planet.home).database, time.perf_counter()
        say()
        with database.read():
            say(seconds=time.perf_counter() - start)

    for count in range(21):
        # The count in the middle only takes time, to leave a gap between the two changes.
        pause = "SELECT count(*) FROM " + ", ".join(["sessions"] * 16)
        changes = ("UPDATE members SET name = name || '!'", "UPDATE member_keys SET label = label || '!'")
        schema.MIGRATIONS.append([changes[0], pause, changes[1]])
        with doomed(work) as (said, saying):
            next(saying)
            if seconds is None:
                seconds = next(saying)["seconds"]
            else:
                time.sleep(chance.uniform(0, seconds))
        found = planet.sql(state)
        assert found in ([after(count + 1)] if len(said) == 2 else [after(count), after(count + 1)])
        outcomes[found == after(count)] += 1
        planet.restart()
        assert [planet.get("/", code).status_code for code in (live, ended)] == [200, 401]
        assert planet.sql(state) == after(count + 1)
    assert reason(planet.submit(proof)) == "bad-nonce"
    Planet(planet.home).database.check()
    assert outcomes[True], "no kill came before the commit"
