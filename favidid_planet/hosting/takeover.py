"""Taking over a folder from Directory Privacy.

Its gate is first tested in a scratch folder inside it. One rename then puts the gate in and takes the password out, and
if the second test fails, another puts the password back. `protection.py` does that, and makes the users members.
"""

from __future__ import annotations

import posixpath
import re

from ..accounts.groups import Directory, unused_name
from ..errors import InputError
from ..phrase import Phrase
from ..store import roster
from ..store.members import OWNER, active_in
from . import privacy, protection
from .folders import parents
from .gates import Gate, Gates, find_gate


def requested_gate(gates: Gates, text: str, *, for_everyone: bool) -> Gate:
    """Check that a folder can be taken over, and return its gate: for all members, or for a new group of its users."""
    docroot = gates.docroot
    path = docroot.resolve_folder(text)
    privacy.users(docroot, path, docroot.read(path))
    if outer := next((each for each in reversed(parents(path)) if privacy.has_password(docroot.read(each))), None):
        raise InputError(Phrase("%(path)s has a password too. Take that folder over first.", path=outer))
    if find_gate(gates.listed(), path):
        raise InputError(
            Phrase(
                "%(path)s has a gate already. Unprotect it first. Its password keeps it closed meanwhile.", path=path
            )
        )
    gate = protection.requested_gate(gates, path, None if for_everyone else _new_group(gates, path), ())
    privacy.exempt_the_login(docroot)
    return gate


def suits_everyone(gates: Gates, folders: int, now: float) -> bool:
    """Return whether a gate for all members would let in just the folder's users and the owners, for now."""
    with gates.planet.database.read() as tx:
        only_owners = roster.count(tx, roster.Query(), now) == len(active_in(tx, OWNER))
    return only_owners and folders == 1 and gates.planet.settings.enrolment != "open"


def _new_group(gates: Gates, path: str) -> str:
    taken = gates.planet.database.query(Directory).names | {gate.group for gate in gates.listed() if gate.group}
    stem = "-".join(re.findall(r"\w+", posixpath.basename(path).lower()))[:58] or "site"
    return unused_name(stem, taken)
