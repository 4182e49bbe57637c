"""Members, with their groups and keys."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from .database import Tx, Window

OWNER = "owner"  # the group that runs the site


class Member(NamedTuple):
    id: str
    name: str
    status: str
    groups: tuple[str, ...]
    keys: tuple[str, ...]
    email: str | None = None
    email_verified: int | None = None  # when something sent to that address was last used. 0 once it was removed
    has_joined: int = 0  # set for those who have been in, if no key shows that
    locale: str | None = None  # the language of their browser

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
    email, email_verified, has_joined, locale
    FROM members """


def split_words(joined: str | None) -> tuple[str, ...]:
    return tuple(sorted((joined or "").split()))


def _select(tx: Tx, clause: str, *arguments: object) -> list[Member]:
    rows = tx.execute(_SELECT + clause, arguments)
    return [
        Member(id, name, status, split_words(groups), split_words(keys), *rest)
        for id, name, status, groups, keys, *rest in rows
    ]


def everyone(tx: Tx) -> list[Member]:
    return _select(tx, "ORDER BY folded_name, id")


def search(tx: Tx, window: Window, text: str, status: str) -> list[Member]:
    """Find members by a part of the name or the address, or by an id, a group or a DID.

    An empty text or status matches all. Only a DID is found without reading every name.
    """
    clauses, arguments = ["1 = 1"], []
    if status:
        clauses.append("status = ?")
        arguments.append(status)
    if key_is_known(tx, text):
        clauses.append("id = (SELECT member_id FROM member_keys WHERE did = ?)")
        arguments.append(text)
    elif text:
        clauses.append(
            """(instr(folded_name, ?) > 0 OR instr(email, ?) > 0 OR id = ?
            OR id IN (SELECT member_id FROM member_groups WHERE name = ?))"""
        )
        arguments += [text.casefold(), text.lower(), text, text.lower()]
    return _select(tx, f"WHERE {' AND '.join(clauses)} ORDER BY folded_name, id LIMIT ? OFFSET ?", *arguments, *window)


def active_in(tx: Tx, group: str) -> list[Member]:
    clause = "WHERE status = 'active' AND id IN (SELECT member_id FROM member_groups WHERE name = ?)"
    return _select(tx, clause + " ORDER BY created, id", group)


def group_names(tx: Tx) -> list[str]:
    """Return all groups. It takes one query for each group, where DISTINCT would read every membership."""
    found = [""]
    while following := tx.execute("SELECT min(name) FROM member_groups WHERE name > ?", found[-1:]).fetchone()[0]:
        found.append(following)
    return found[1:]


def has_active(tx: Tx, group: str) -> bool:
    query = """SELECT 1 FROM member_groups g WHERE name = ?
        AND (SELECT status FROM members m WHERE m.id = g.member_id) = 'active' LIMIT 1"""
    return bool(tx.execute(query, (group,)).fetchall())


def count_pending(tx: Tx) -> int:
    return int(tx.execute("SELECT count(*) FROM members WHERE status = 'pending'").fetchone()[0])


def names(tx: Tx, member_ids: Iterable[str | None]) -> dict[str, str]:
    query = "SELECT id, name FROM members WHERE id = ?"
    return dict(row for member_id in set(member_ids) for row in tx.execute(query, (member_id,)))


def by_id(tx: Tx, member_id: str) -> Member | None:
    return next(iter(_select(tx, "WHERE id = ?", member_id)), None)


def by_key(tx: Tx, did: str) -> Member | None:
    return next(iter(_select(tx, "WHERE id = (SELECT member_id FROM member_keys WHERE did = ?)", did)), None)


def by_name(tx: Tx, name: str) -> list[Member]:
    return _select(tx, "WHERE folded_name = ? ORDER BY id", name.casefold())


def by_email(tx: Tx, email: str) -> list[Member]:
    return _select(tx, "WHERE email = ? ORDER BY folded_name, id", email)


def by_listing(tx: Tx, name: str) -> Member | None:
    """Return the member whom an import made from a row with this name and no DID."""
    return next(iter(_select(tx, "WHERE listed_as = ?", name.casefold())), None)


def insert(tx: Tx, member_id: str, name: str, status: str, now: float, *, listed: bool) -> None:
    folded = name.casefold()
    row = (member_id, name, folded, folded if listed else None, status, int(now))
    tx.execute("INSERT INTO members (id, name, folded_name, listed_as, status, created) VALUES (?,?,?,?,?,?)", row)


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


def was_pending(tx: Tx, member_id: str) -> bool:
    """Return whether the member's previous status was pending."""
    return bool(
        tx.execute("SELECT 1 FROM members WHERE id = ? AND earlier_status = 'pending'", (member_id,)).fetchall()
    )


def add_groups(tx: Tx, member_id: str, groups: Iterable[str]) -> None:
    tx.executemany("INSERT INTO member_groups (member_id, name) VALUES (?,?)", [(member_id, name) for name in groups])


def set_groups(tx: Tx, member_id: str, groups: Iterable[str]) -> None:
    tx.execute("DELETE FROM member_groups WHERE member_id = ?", (member_id,))
    add_groups(tx, member_id, groups)


def delete(tx: Tx, member_id: str) -> None:
    """Delete a member, with their groups, keys and sessions."""
    tx.execute("DELETE FROM members WHERE id = ?", (member_id,))


def keys_of(tx: Tx, member_id: str) -> list[Key]:
    query = f"SELECT {', '.join(Key._fields)} FROM member_keys WHERE member_id = ? ORDER BY created, kind, did"
    return [Key(*row) for row in tx.execute(query, (member_id,))]


def insert_key(tx: Tx, member_id: str, key: Key) -> None:
    query = f"INSERT INTO member_keys (member_id, {', '.join(Key._fields)}) VALUES (?,?,?,?,?,?,?)"
    tx.execute(query, (member_id, *key))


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
