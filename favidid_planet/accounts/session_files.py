"""The session files: markers that also say who the member is, so that PHP can check a session without Python.

One is `gate/sessions/MEMBER/NAME` in the home, with a JSON object. Any user may read it, since PHP may run as another
one. Only the holder of the code can work out its name, and its folder cannot be listed.
"""

from __future__ import annotations

import json
import os
from typing import Any

from favidid_core.json_reader import read_object_or_empty

from ..home import chown_to_parent
from ..store import sessions
from ..store.database import Tx
from ..store.members import Member

FORMAT = 1

Facts = dict[str, Any]


def expected(tx: Tx, member: Member, now: float) -> dict[str, Facts]:
    """Return what the files of a member with access should hold, by name.

    Each states its own expiry, so unlike a gate's marker it can stay when the member gets an end date.
    """
    return {
        marker: describe(member, min(expires, member.ends_at), session=session_id, proved=proved)
        for marker, session_id, expires, proved in sessions.with_markers(tx, member.id, now)
        if marker.isalnum()
    }


def describe(member: Member, expires: int, **more: object) -> Facts:
    who = {"id": member.id, "name": member.name, "groups": list(member.groups)}
    email = {"email": member.email, "email_verified": bool(member.email_verified)}
    return {"version": FORMAT, **who, **email, "expires": expires, **more}


def grants_more(file: str, facts: Facts) -> bool:
    """Return whether the file gives a group or time that it should not, or is damaged."""
    try:
        stored = _read(file)
        return bool(stored["expires"] > facts["expires"] or {*stored["groups"]} - {*facts["groups"]})
    except (KeyError, TypeError):
        return True


def update(file: str, facts: Facts) -> bool:
    """Make the file hold these facts, atomically, and return whether it had others."""
    if _read(file) == facts:
        return False
    # Not `private_file`, which would add an fsync and the import of tempfile to each sign-in.
    with open(draft := file + ".new", "w", encoding="ascii") as opened:  # the write lock keeps others from this name
        json.dump(facts, opened)
    os.chmod(draft, 0o644)
    chown_to_parent(draft)
    os.replace(draft, file)
    return True


def _read(file: str) -> Facts:
    try:
        with open(file, "rb") as opened:
            return read_object_or_empty(opened.read())
    except OSError:
        return {}
