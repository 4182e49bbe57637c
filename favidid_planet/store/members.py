"""Members, with their groups and keys."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import NamedTuple

from .database import Tx

OWNER = "owner"  # the group that runs the site
NEVER = 999_999_999_999  # `ends_at` of a member with no end date


class Member(NamedTuple):
    id: str
    name: str
    status: str
    groups: tuple[str, ...]
    keys: tuple[str, ...]
    email: str | None = None
    email_verified: int | None = None  # when something sent to that address was last used. 0 once it was removed
    has_joined: int = 0  # set once they have had a key, or have been in without one
    locale: str | None = None  # the language of their browser
    ends: str | None = None  # their last day with access, as YYYY-MM-DD
    ends_at: int = NEVER  # when that day is over
    last_seen: int = 0  # their last sign-in, to the hour
    username: str | None = None  # by which apps know them

    def has_ended(self, now: float) -> bool:
        return now >= self.ends_at

    def has_access(self, now: float) -> bool:
        return self.status == "active" and now < self.ends_at

    @property
    def is_new(self) -> bool:
        """Whether an owner made this member, and nobody has come in as them yet."""
        return not (self.keys or self.has_joined)


class Key(NamedTuple):
    did: str
    label: str
    kind: str  # passkey, recovery, unsaved, a feature's name, or "" for the key of a device
    invite_id: str | None  # the link that added it
    created: int
    last_used: int | None


_SELECT = """SELECT id, name, status,
    (SELECT group_concat(g.name, ' ') FROM member_groups g WHERE g.member_id = members.id),
    (SELECT group_concat(did, ' ') FROM member_keys WHERE member_id = members.id),
    email, email_verified, has_joined, locale, ends, ends_at, last_seen, username
    FROM members """


def split_words(joined: str | None) -> tuple[str, ...]:
    return tuple(sorted((joined or "").split()))


def select(tx: Tx, clause: str, *arguments: object) -> list[Member]:
    rows = tx.execute(_SELECT + clause, arguments)
    return [
        Member(id, name, status, split_words(groups), split_words(keys), *rest)
        for id, name, status, groups, keys, *rest in rows
    ]


def everyone(tx: Tx) -> list[Member]:
    return select(tx, "ORDER BY folded_name, id")


def active_in(tx: Tx, group: str) -> list[Member]:
    """Return the members of a group who have access now."""
    # The + 0 keeps an engine from choosing an index that nearly every member passes.
    clause = "WHERE id IN (SELECT member_id FROM member_groups WHERE name = ?) AND ends_at + 0 > ? ORDER BY created, id"
    return [each for each in select(tx, clause, group, int(time.time())) if each.status == "active"]


def names(tx: Tx, member_ids: Iterable[str | None]) -> dict[str, str]:
    query = "SELECT id, name FROM members WHERE id = ?"
    return dict(row for member_id in set(member_ids) for row in tx.execute(query, (member_id,)))


def by_id(tx: Tx, member_id: str) -> Member | None:
    return next(iter(select(tx, "WHERE id = ?", member_id)), None)


def by_key(tx: Tx, did: str) -> Member | None:
    return next(iter(select(tx, "WHERE id = (SELECT member_id FROM member_keys WHERE did = ?)", did)), None)


def by_name(tx: Tx, name: str) -> list[Member]:
    return select(tx, "WHERE folded_name = ? ORDER BY id", name.casefold())


def by_email(tx: Tx, email: str) -> list[Member]:
    return select(tx, "WHERE email = ? ORDER BY folded_name, id", email)


def listings(tx: Tx) -> dict[str, str]:
    """Return, by id, the folded name of the row from which an import made each member. Not for rows with a DID."""
    return dict(tx.execute("SELECT id, listed_as FROM members WHERE listed_as IS NOT NULL"))


def set_listing(tx: Tx, member_id: str, name: str) -> None:
    tx.execute("UPDATE members SET listed_as = ? WHERE id = ?", (name.casefold(), member_id))


def insert(tx: Tx, member_id: str, name: str, status: str, now: float, *, listed: bool, joined: bool) -> None:
    folded = name.casefold()
    row = (member_id, name, folded, folded if listed else None, status, int(now), int(joined))
    query = "INSERT INTO members (id, name, folded_name, listed_as, status, created, has_joined) VALUES (?,?,?,?,?,?,?)"
    tx.execute(query, row)


def set_name(tx: Tx, member_id: str, name: str) -> None:
    tx.execute("UPDATE members SET name = ?, folded_name = ? WHERE id = ?", (name, name.casefold(), member_id))


def set_email(tx: Tx, member_id: str, email: str | None) -> None:
    tx.execute(
        "UPDATE members SET email = ?, email_verified = ? WHERE id = ?", (email, None if email else 0, member_id)
    )


def set_email_verified(tx: Tx, member_id: str, now: float) -> None:
    tx.execute("UPDATE members SET email_verified = ?, has_joined = 1 WHERE id = ?", (int(now), member_id))


def set_joined(tx: Tx, member_id: str) -> None:
    tx.execute("UPDATE members SET has_joined = 1 WHERE id = ?", (member_id,))


def set_locale(tx: Tx, member_id: str, locale: str) -> None:
    tx.execute("UPDATE members SET locale = ? WHERE id = ?", (locale, member_id))


def set_note(tx: Tx, member_id: str, note: str) -> None:
    tx.execute("UPDATE members SET note = ? WHERE id = ?", (note, member_id))


def notes(tx: Tx, member_ids: Iterable[str]) -> dict[str, str]:
    """Return what these members wrote when they asked to join."""
    query = "SELECT id, note FROM members WHERE id = ? AND note <> ''"
    return dict(row for member_id in member_ids for row in tx.execute(query, (member_id,)))


def set_status(tx: Tx, member_id: str, status: str) -> None:
    tx.execute("UPDATE members SET earlier_status = status, status = ? WHERE id = ?", (status, member_id))


def set_ends(tx: Tx, member_id: str, ends: str | None, ends_at: int) -> None:
    tx.execute("UPDATE members SET ends = ?, ends_at = ? WHERE id = ?", (ends, ends_at, member_id))


def set_last_seen(tx: Tx, member_id: str, now: float) -> None:
    tx.execute("UPDATE members SET last_seen = ? WHERE id = ?", (int(now), member_id))


def was_pending(tx: Tx, member_id: str) -> bool:
    """Return whether the member's previous status was pending."""
    return bool(
        tx.execute("SELECT 1 FROM members WHERE id = ? AND earlier_status = 'pending'", (member_id,)).fetchall()
    )


def add_groups(tx: Tx, member_id: str, groups: Iterable[str]) -> None:
    tx.executemany("INSERT INTO member_groups (member_id, name) VALUES (?,?)", [(member_id, name) for name in groups])


def remove_groups(tx: Tx, member_id: str, groups: Iterable[str]) -> None:
    tx.executemany("DELETE FROM member_groups WHERE member_id = ? AND name = ?", [(member_id, name) for name in groups])


def delete(tx: Tx, member_id: str) -> None:
    """Delete a member, with their groups, keys and sessions."""
    tx.execute("DELETE FROM members WHERE id = ?", (member_id,))


def keys_of(tx: Tx, member_id: str) -> list[Key]:
    query = f"SELECT {', '.join(Key._fields)} FROM member_keys WHERE member_id = ? ORDER BY created, kind, did"
    return [Key(*row) for row in tx.execute(query, (member_id,))]


def insert_key(tx: Tx, member_id: str, key: Key) -> None:
    query = f"INSERT INTO member_keys (member_id, {', '.join(Key._fields)}) VALUES (?,?,?,?,?,?,?)"
    tx.execute(query, (member_id, *key))


def absorb(tx: Tx, kept: Member, other: Member) -> None:
    """Give one member the keys, the log and the usernames of another, and the name by which a list knows them."""
    for table in ("member_keys", "log", "old_users", "usernames"):
        tx.execute(f"UPDATE {table} SET member_id = ? WHERE member_id = ?", (kept.id, other.id))
    tx.execute("UPDATE log SET actor_id = ? WHERE actor_id = ?", (kept.id, other.id))
    (listed_as,) = tx.execute("SELECT listed_as FROM members WHERE id = ?", (other.id,)).fetchone()
    query = "UPDATE members SET listed_as = coalesce(listed_as, ?), has_joined = ?, last_seen = ? WHERE id = ?"
    tx.execute(
        query, (listed_as, int(not (kept.is_new and other.is_new)), max(kept.last_seen, other.last_seen), kept.id)
    )


def set_key_label(tx: Tx, did: str, label: str) -> None:
    tx.execute("UPDATE member_keys SET label = ? WHERE did = ?", (label, did))


def confirm_saved(tx: Tx, did: str) -> None:
    tx.execute("UPDATE member_keys SET kind = 'recovery' WHERE did = ? AND kind = 'unsaved'", (did,))


def touch_key(tx: Tx, did: str, now: float) -> None:
    tx.execute("UPDATE member_keys SET last_used = ? WHERE did = ?", (int(now), did))


def delete_key(tx: Tx, did: str, now: float) -> None:
    """Delete a key and its sessions. Its DID is remembered, so that an old member list cannot bring it back."""
    tx.execute("DELETE FROM member_keys WHERE did = ?", (did,))
    forget_removal(tx, did)
    tx.execute("INSERT INTO removed_keys VALUES (?,?)", (did, int(now)))


def key_is_known(tx: Tx, did: str) -> bool:
    return bool(tx.execute("SELECT 1 FROM member_keys WHERE did = ?", (did,)).fetchall())


def key_was_removed(tx: Tx, did: str) -> bool:
    return bool(tx.execute("SELECT 1 FROM removed_keys WHERE did = ?", (did,)).fetchall())


def forget_removal(tx: Tx, did: str) -> None:
    tx.execute("DELETE FROM removed_keys WHERE did = ?", (did,))
