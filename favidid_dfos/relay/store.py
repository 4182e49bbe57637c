"""The relay's queries."""

from __future__ import annotations

import hashlib
import json
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from favidid_core.json_reader import read_json

from ..content.chain import Content
from ..content.credentials import ANY_CHAIN, Credential
from ..content.statements import Statement
from ..formats.generations import CURRENT, Generation
from ..identity.chain import Chain

OVERHEAD = 1024  # bytes that a token or a blob counts for beyond its length, for its row and its indexes

_STORED = "SELECT cid, kind, chain_id, signer, created, token FROM operations"


class Stored(NamedTuple):
    cid: str
    kind: str
    chain_id: str
    signer: str
    created: str
    token: str


class Publisher(NamedTuple):
    did: str
    member: str  # who is responsible for it, or ""
    used: int  # bytes, including the reserve
    reserve: int


class Store:
    """The queries, within one open transaction."""

    def __init__(self, tx: sqlite3.Connection) -> None:
        self.tx = tx

    def _value(self, query: str, *values: object) -> Any:
        rows = self.tx.execute(query, values).fetchall()
        return rows[0][0] if rows else None

    def _stored(self, where: str, *values: object) -> Iterator[Stored]:
        return map(Stored._make, self.tx.execute(f"{_STORED} {where}", values))

    # Operations of every kind

    def add(self, rules: Generation, stored: Stored, state: Content | None = None) -> None:
        query = """INSERT INTO operations (generation, state, cid, kind, chain_id, signer, created, token)
            VALUES (?,?,?,?,?,?,?,?)"""
        self.tx.execute(query, (rules.id_length, state and json.dumps(state, separators=(",", ":")), *stored))

    def operation(self, rules: Generation, cid: str) -> Stored | None:
        return next(self._stored("WHERE cid = ? AND generation = ?", cid, rules.id_length), None)

    def token(self, rules: Generation, cid: str) -> str | None:
        return found.token if (found := self.operation(rules, cid)) else None

    def log(self, rules: Generation, after: str, chain: tuple[str, str] | None = None) -> Iterator[Stored] | None:
        """Return operations in the order of acceptance, or None if `after` is unknown. `chain` is an id and a kind."""
        where, values = ("chain_id = ? AND kind = ?", chain) if chain else ("generation = ?", (rules.id_length,))
        query = f"SELECT place FROM operations WHERE cid = ? AND generation = ? AND {where}"
        start = self._value(query, after, rules.id_length, *values) if after else 0
        return None if start is None else self._stored(f"WHERE {where} AND place > ? ORDER BY place", *values, start)

    def latest(self, chain_id: str, kind: str) -> Stored | None:
        where = "WHERE chain_id = ? AND kind = ? ORDER BY created DESC, cid DESC LIMIT 1"
        return next(self._stored(where, chain_id, kind), None)

    def countersignatures(self, rules: Generation, target: str, after: str = "") -> Iterator[Stored]:
        where = "WHERE chain_id = ? AND kind = 'countersign' AND +generation = ? AND +cid > ? ORDER BY +cid"
        return self._stored(where, target, rules.id_length, after)

    def has_countersigned(self, did: str, target: str) -> bool:
        query = "SELECT 1 FROM operations WHERE chain_id = ? AND kind = 'countersign' AND signer = ?"
        return bool(self._value(query, target, did))

    # States

    def identity(self, did: str) -> Chain | None:
        state = self._value("SELECT state FROM identities WHERE did = ?", did)
        return Chain.load(state) if state else None

    def save_identity(self, chain: Chain) -> None:
        self.tx.execute("INSERT OR REPLACE INTO identities VALUES (?,?)", (chain.did, chain.dump()))

    def content_at(self, rules: Generation, cid: str) -> Content | None:
        state = self._value("SELECT state FROM operations WHERE cid = ? AND generation = ?", cid, rules.id_length)
        return Content(*read_json(state)) if state else None

    def content(self, rules: Generation, content_id: str) -> Content | None:
        """Return the content's head. That is not stored: it is the latest operation, whatever the order of arrival."""
        head = self.latest(content_id, "content-op")
        return head and self.content_at(rules, head.cid)

    # Credentials

    def revoke(self, revocation: Statement) -> None:
        """Store a revocation. Of one issuer's revocations of a credential, the earliest counts."""
        key, created = (revocation.payload["credentialCID"], revocation.did), revocation.created
        self.tx.execute("DELETE FROM revocations WHERE credential = ? AND issuer = ? AND created > ?", (*key, created))
        self.tx.execute(
            "INSERT OR IGNORE INTO revocations VALUES (?,?,?,?)", (*key, created, revocation.envelope.token)
        )
        self.tx.execute("DELETE FROM grants WHERE cid = ? AND issuer = ?", key)

    def revocations(self, credential: str) -> Iterator[tuple[str]]:
        """Return anyone's revocations of a credential. If the credential is here, its issuer's comes first."""
        issuer = self._value("SELECT signer FROM operations WHERE cid = ? AND kind = 'credential'", credential)
        query = "SELECT token FROM revocations WHERE credential = ? ORDER BY issuer IS NOT ?, rowid"
        return self.tx.execute(query, (credential, issuer))

    def revocation(self, credential: str, issuer: str) -> str | None:
        query = "SELECT token FROM revocations WHERE credential = ? AND issuer = ?"
        return self._value(query, credential, issuer) or None

    def revocations_by(self, issuer: str, after: str) -> Iterator[tuple[str, str]]:
        query = "SELECT credential, token FROM revocations WHERE issuer = ? AND credential > ? ORDER BY credential"
        return self.tx.execute(query, (issuer, after))

    def add_grant(self, credential: Credential, root: str) -> None:
        readable = {resource for resource, actions in credential.grants if "read" in actions}
        rows = [(credential.cid, credential.issuer, root, each, credential.expires) for each in readable]
        self.tx.executemany("INSERT INTO grants VALUES (?,?,?,?,?)", rows)

    def grants(self, content: Content, now: float, limit: int) -> list[str]:
        """Return public credentials that may allow reading it, the creator's own first."""
        query = """SELECT cid FROM grants WHERE root = ? AND resource IN (?,?) AND expires > ?
            ORDER BY issuer != root, rowid DESC LIMIT ?"""
        rows = self.tx.execute(query, (content.creator, f"chain:{content.id}", ANY_CHAIN, now, limit)).fetchall()
        return [token for (cid,) in rows if (token := self.token(CURRENT, cid))]

    # Blobs

    def blob(self, version: Content, signer: str, *, any_chain: bool) -> bytes | None:
        """Return a blob. An operation can name any CID, so a delegate's gives only what was uploaded for it."""
        query = """SELECT data FROM blobs WHERE creator = ? AND document = ?
            AND (operation = ? OR (creator = ? AND (content_id = ? OR ?))) LIMIT 1"""
        values = version.creator, version.document_cid, version.head, signer, version.id, any_chain
        data: bytes | None = self._value(query, *values)
        return data

    def add_blob(self, version: Content, uploader: str, data: bytes) -> None:
        row = (version.creator, version.document_cid, version.head, version.id, uploader, data)
        self.tx.execute("INSERT INTO blobs VALUES (?,?,?,?,?,?)", row)

    # Publishers

    def publisher(self, did: str) -> Publisher | None:
        return next(map(Publisher._make, self.tx.execute("SELECT * FROM publishers WHERE did = ?", (did,))), None)

    def publishers(self) -> list[Publisher]:
        return list(map(Publisher._make, self.tx.execute("SELECT * FROM publishers ORDER BY used DESC, did")))

    def save_publisher(self, publisher: Publisher) -> None:
        self.tx.execute("INSERT OR REPLACE INTO publishers VALUES (?,?,?,?)", publisher)

    def used(self, member: str = "") -> int:
        """Return the bytes used by one member's identities, or by all."""
        where, values = ("WHERE member = ?", [member]) if member else ("", [])
        return int(self._value(f"SELECT total(used) FROM publishers {where}", *values))

    # The waiting list. A token's own digest is its key, so a forgery cannot take the place of the real one.

    def add_waiting(self, rules: Generation, token: str, needs: str, trust: int, now: float) -> None:
        key = hashlib.sha256(token.encode()).hexdigest(), rules.id_length
        self.tx.execute("DELETE FROM waiting WHERE digest = ? AND generation = ? AND trust <= ?", (*key, trust))
        row = (*key, needs, trust, int(now), len(token), token)
        self.tx.execute("INSERT OR IGNORE INTO waiting VALUES (?,?,?,?,?,?,?)", row)

    def pop_waiting(self, rules: Generation, arrived: str, since: float) -> list[tuple[str, int, int]]:
        """Remove and return the tokens that wait for this DID or CID, each with its trust and time of arrival."""
        where, values = "FROM waiting WHERE needs = ? AND generation = ?", (arrived, rules.id_length)
        if rows := self.tx.execute(f"SELECT token, trust, arrived {where} ORDER BY rowid", values).fetchall():
            self.tx.execute(f"DELETE {where}", values)
        return [row for row in rows if row[2] >= since]

    def trim_waiting(self, since: float, limit: int, max_bytes: int) -> None:
        """Trim the waiting list to its limits, dropping the least trusted first, and of those the oldest."""
        rows = self.tx.execute("SELECT rowid, arrived, size FROM waiting ORDER BY trust DESC, arrived DESC, size DESC")
        for rowid, arrived, size in rows.fetchall():
            if arrived >= since and limit and size <= max_bytes:
                limit, max_bytes = limit - 1, max_bytes - size
            else:
                self.tx.execute("DELETE FROM waiting WHERE rowid = ?", (rowid,))

    def count_waiting(self, since: float) -> int:
        return int(self._value("SELECT count(*) FROM waiting WHERE arrived >= ?", since))

    # Peers

    def peer_state(self, url: str) -> dict[str, str]:
        return dict(self.tx.execute("SELECT name, value FROM peers WHERE url = ?", (url,)))

    def set_peer_state(self, url: str, name: str, value: str) -> None:
        self.tx.execute("INSERT OR REPLACE INTO peers VALUES (?,?,?)", (url, name, value))

    # For the owner

    def drop(self, content_ids: Iterable[str], did: str = "") -> int:
        """Delete these chains with their blobs, and this identity's other tokens. Return the number of tokens.

        Identity operations and revocations stay, or a former key or a revoked credential would work again.
        """
        self.tx.execute("PRAGMA secure_delete = ON")
        kinds = "('artifact', 'beacon', 'countersign', 'credential')"
        query = f"DELETE FROM operations WHERE signer = ? AND kind IN {kinds}"
        count = self.tx.execute(query, (did,)).rowcount
        self.tx.execute("DELETE FROM grants WHERE issuer = ?", (did,))
        for each in content_ids:
            query = "DELETE FROM operations WHERE chain_id = ? AND kind = 'content-op'"
            count += self.tx.execute(query, (each,)).rowcount
            self.tx.execute("DELETE FROM blobs WHERE content_id = ?", (each,))
        self._recount_usage()
        return count

    def count_signed(self, did: str) -> int:
        return int(self._value("SELECT count(*) FROM operations WHERE signer = ?", did))

    def drop_identity(self, did: str) -> bool:
        self.tx.execute("DELETE FROM operations WHERE chain_id = ? AND kind = 'identity-op'", (did,))
        self._recount_usage()
        return self.tx.execute("DELETE FROM identities WHERE did = ?", (did,)).rowcount > 0

    def _recount_usage(self) -> None:
        used: Counter[str] = Counter()
        for who, what, table in (("signer", "token", "operations"), ("uploader", "data", "blobs")):
            query = f"SELECT {who}, sum(length({what}) + ?) FROM {table} GROUP BY {who}"
            used.update(dict(self.tx.execute(query, (OVERHEAD,))))
        for publisher in self.publishers():
            self.save_publisher(publisher._replace(used=used[publisher.did] + publisher.reserve))

    def created_by(self, did: str) -> list[str]:
        rows = self.tx.execute("SELECT state FROM operations WHERE signer = ? AND kind = 'content-op'", (did,))
        return [content.id for (state,) in rows if (content := Content(*read_json(state))).length == 1]
