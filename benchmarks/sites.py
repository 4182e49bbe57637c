"""Planets that are full of members, sessions and log lines. The rows are written directly, to save time."""

import hashlib
import os
import random
import shutil
import sqlite3
import time
from contextlib import closing

import base58
import nacl.signing

from favidid_planet.accounts.tokens import new_id, new_session_id
from favidid_planet.store.members import NEVER
from tests.rig.planet import Home

from .measuring import AGENT

SMALL, MEDIUM, LARGE = (100, 1000), (10_000, 100_000), (100_000, 1_000_000)  # members, sessions
FIRST_NAMES = ("Ada", "Bo", "Cy", "Dagny", "Eli", "Femi", "Gus", "Hana", "Ivo", "Jun")


def did_of(seed):
    return "did:favidid:ed25519:" + base58.b58encode(bytes(nacl.signing.SigningKey(seed).verify_key)).decode()


def new_name():
    return f"{random.choice(FIRST_NAMES)} {random.getrandbits(32):08x}"


class Site:
    def __init__(self, folder, members, sessions, has_all_kinds=False):
        self.folder, now = folder, int(time.time())
        home = Home(folder / "original").init()
        self.keys = [(seed := os.urandom(32), did_of(seed)) for _ in range(members)]
        self.names = [new_name() for _ in range(members)]
        ids, self.codes = [new_id() for _ in range(members)], []
        with closing(sqlite3.connect(home.home / "planet.db")) as database, database:
            database.execute("PRAGMA cache_size = -1000000")
            for number, (member, name, (_, did)) in enumerate(zip(ids, self.names, self.keys)):
                # A tenth each wait, have not joined, end soon and have ended.
                kind = number % 10 if has_all_kinds else 0
                ends_at = now + 86400 * {3: 20, 4: -20}.get(kind, 300) if number and has_all_kinds else NEVER
                ends = None if ends_at == NEVER else time.strftime("%Y-%m-%d", time.localtime(ends_at - 1))
                status, email = "pending" if kind == 1 else "active", f"member{number}@example.org"
                database.execute(
                    "INSERT INTO members (id, name, folded_name, status, created, email, has_joined, ends, ends_at, "
                    "last_seen) VALUES (?,?,?,?,?,?,?,?,?,?)",
                    (member, name, name.casefold(), status, now, email, kind != 2, ends, ends_at, now - number),
                )
                database.execute("INSERT INTO member_keys (did, member_id, created) VALUES (?,?,?)", (did, member, now))
                group = "owner" if number == 0 else f"team-{number % 10}"
                database.execute("INSERT INTO member_groups VALUES (?,?)", (member, group))
            for number in range(sessions):  # made over the last 20 days, by one member after another
                member, did = ids[number % members], self.keys[number % members][1]
                made = now - (sessions - number) * 20 * 86400 // sessions
                self.codes.append(code := f"{'9' * 14}.{member}.{os.urandom(32).hex()}")
                hashes = hashlib.sha256(code.encode()).hexdigest(), hashlib.sha1(code.encode()).hexdigest()
                row = (new_session_id(made), hashes[0], member, did, AGENT, made, made + 30 * 86400, hashes[1])
                database.execute("INSERT INTO sessions VALUES (?,?,?,?,'192.0.2.1',?,?,?,NULL,?,NULL,NULL)", row)
                database.execute(
                    "INSERT INTO log VALUES (NULL,?,'signed-in',?,'192.0.2.1',?,NULL)", (made, member, did)
                )
                if made > now - 86400:
                    database.execute(
                        "INSERT INTO spent_nonces VALUES (?,?)",
                        (f"{made + 300:010x}{os.urandom(16).hex()}", made + 300),
                    )
        self.member_ids, self.owner_code = ids, self.codes[0]
        self.visitors = random.sample(self.codes, 100)

    def home(self, name, journal):
        """A copy to work in, which replaces the last one of that name."""
        shutil.rmtree(self.folder / name, ignore_errors=True)
        home = Home(shutil.copytree(self.folder / "original", self.folder / name))
        home.configure(domains="example.com", journal=journal)
        os.sync()  # or the disk would still be busy with the copy
        return home
