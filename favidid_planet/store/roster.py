"""The members table of the admin page: its filters, its orders and its totals."""

from __future__ import annotations

from typing import NamedTuple

from . import groups
from .database import Tx, Window
from .members import Member, by_id, key_is_known, select

ENDING_SOON = 30 * 86400

# Each has an index that counts it. {now} and {soon} are whole numbers.
FILTERS = {
    "": "1 = 1",
    "active": "status = 'active' AND ends_at + 0 > {now}",
    "new": "has_joined = 0 AND status = 'active' AND ends_at + 0 > {now}",
    "pending": "status = 'pending'",
    "ending": "ends_at > {now} AND ends_at <= {soon}",
    "ended": "ends_at <= {now}",
    "blocked": "status = 'blocked'",
}
_IN_GROUP = "EXISTS (SELECT 1 FROM member_groups g WHERE g.member_id = members.id AND g.name = ?)"
ORDERS = {
    "name": "folded_name, id",
    "-name": "folded_name DESC, id DESC",
    "seen": "last_seen, id",
    "-seen": "last_seen DESC, id DESC",
    "ends": "ends_at, folded_name, id",
    "-ends": "ends_at DESC, folded_name DESC, id DESC",
}


class Query(NamedTuple):
    """Which members to show. An empty field matches all."""

    text: str = ""  # a part of the name or the address, or an id, a group or a DID
    status: str = ""  # one of FILTERS
    group: str = ""
    order: str = ""  # one of ORDERS


def search(tx: Tx, query: Query, now: float, window: Window) -> list[Member]:
    clause, arguments = _where(tx, query, now)
    order = ORDERS.get(query.order) or ORDERS["ends" if query.status in ("ending", "ended") else "name"]
    return select(tx, f"WHERE {clause} ORDER BY {order} LIMIT ? OFFSET ?", *arguments, *window)


def starting_with(tx: Tx, start: str, most: int) -> list[Member]:
    following = select(tx, "WHERE folded_name >= ? ORDER BY folded_name, id LIMIT ?", start.casefold(), most)
    return [member for member in following if member.name.casefold().startswith(start.casefold())]


def count(tx: Tx, query: Query, now: float) -> int:
    clause, arguments = _where(tx, query, now)
    where = "" if query == Query(order=query.order) else f" WHERE {clause}"  # SQLite then counts whole pages
    return int(tx.execute(f"SELECT count(*) FROM members{where}", arguments).fetchone()[0])


def totals(tx: Tx, now: float) -> dict[str, int]:
    """Return how many members pass each filter but `active`, which would have to read them all."""
    return {status: count(tx, Query(status=status), now) for status in FILTERS if status != "active"}


def _where(tx: Tx, query: Query, now: float) -> tuple[str, list[str]]:
    text, arguments = query.text, list[str]()
    clauses = [FILTERS.get(query.status, "1 = 0").format(now=int(now), soon=int(now) + ENDING_SOON)]
    if query.group:
        clauses.append(_IN_GROUP)
        arguments.append(query.group)
    if text and key_is_known(tx, text):
        clauses.append("id = (SELECT member_id FROM member_keys WHERE did = ?)")
        arguments.append(text)
    elif text and by_id(tx, text):
        clauses.append("id = ?")
        arguments.append(text)
    elif text:  # this reads every name and address, from their index
        group = next(
            (name for name, label in groups.labels(tx).items() if label.casefold() == text.casefold()), text.lower()
        )
        in_group = f" OR {_IN_GROUP}" if groups.size(tx, group) else ""
        clauses.append(f"(instr(folded_name, ?) > 0 OR instr(email, ?) > 0{in_group})")
        arguments += [text.casefold(), text.lower(), *[group] * bool(in_group)]
    return " AND ".join(clauses), arguments
