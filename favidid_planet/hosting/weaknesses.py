"""What could let a stranger past a gate that works, found by reading the site's files."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress

from ..errors import InputError
from ..phrase import Phrase
from ..store.members import has_active
from . import blocks, wordpress
from .faults import Fault
from .folders import above, below, covers
from .gates import Gate, Gates


def warnings(gates: Gates, gate: Gate, *, is_new: bool = False, can_ask: bool = True) -> Iterator[Fault]:
    if gate.group and not gates.planet.database.query(has_active, gate.group):
        cause = Phrase("Nobody is in the group %(group)s, so nobody can enter.", group=gate.group)
        yield Fault(cause, Phrase("Check its spelling, or put members in it."))
    if is_new and not gates.planet.database.files:
        cause = Phrase("A gate does not see what is revoked on another machine that uses this database.")
        yield Fault(cause, Phrase("If there is one, protect the site with the guard or forward auth instead."))
    if is_new and gate.path == "/":
        cause = Phrase("This also closes any other domain whose folder lies inside the site's folder.")
        yield Fault(cause, Phrase("If you have one, move its folder out."))
    if is_new:
        cause = Phrase("A CDN or a cache may still hold copies of these files from before.")
        yield Fault(cause, Phrase("If the site uses one, such as Cloudflare or LiteSpeed Cache, purge it now."))
    for path, other in itertools.product(gate.public, gates.listed()):
        if other.path != gate.path and covers(other.path, gate.path) and other.closes(path):
            cause = Phrase("%(file)s is still closed by the gate on %(path)s.", file=path, path=other.path)
            yield Fault(cause, Phrase("Leave it public there too."))
    try:
        yield from wordpress.warnings(gates, gate, can_ask=can_ask)
        yield from _of_rewriting(gates, gate) if gates.uses_rewriting([gate], gate.path) else _of_if(gates, gate)
        for link in gates.docroot.links_into(gate.path):
            cause = Phrase("The link %(link)s leads past the gate on %(path)s.", link=link, path=gate.path)
            yield Fault(cause, Phrase("Delete it, unless that part is meant to be public."))
    except InputError as error:
        yield Fault(error.args[0], Phrase("Check the .htaccess files by hand."))


def _of_rewriting(gates: Gates, gate: Gate) -> Iterator[Fault]:
    if gates.markers.on_litespeed:
        yield Fault(
            Phrase("On LiteSpeed, rewrite rules that are added later can open the gate on %(path)s.", path=gate.path),
            Phrase("After you install a plugin or an app, open an admin page: it says if a gate needs repair."),
        )
    else:
        yield Fault(
            Phrase("%(path)s uses the weaker rewrite gate, which stores session codes as file names.", path=gate.path),
            Phrase("Ask the host for AllowOverride All. Until then, protect it again after adding rewrite rules."),
        )
    for path in (gate.path, *above(gate.path)):
        if (path != gate.path or gate.public) and blocks.has_end_flag(gates.docroot.split(path)[0]):
            file = below(path, ".htaccess")
            cause = Phrase("An END flag in %(file)s could bypass the gate on %(path)s.", file=file, path=gate.path)
            yield Fault(cause, Phrase("Write L in place of END."))
    if not blocks.rewrites(gates.docroot.split(gate.path)[0]):
        for path in above(gate.path):
            if blocks.has_rule(gates.docroot.split(path)[0] or b""):
                file = below(path, ".htaccess")
                cause = Phrase("The rewrite rules of %(file)s no longer apply in %(path)s.", file=file, path=gate.path)
                yield Fault(cause, Phrase("Copy those that the folder needs into its own .htaccess, below the block."))
                return


def _of_if(gates: Gates, gate: Gate) -> Iterator[Fault]:
    listed, outer = gates.listed(), [gate.path, *above(gate.path)]
    for path in dict.fromkeys([*outer, *filter(gate.closes, gates.docroot.walk(gate.path))]):
        with suppress(InputError):  # Apache cannot read such a file either, and answers 403 or 500
            rest = gates.docroot.split(path)[0]
            file, due = below(path, ".htaccess"), gates.block_for(listed, path, rest)
            if blocks.grant_depth(rest) >= (2 if path in outer else 1):
                cause = Phrase("%(file)s could open the gate on %(path)s.", file=file, path=gate.path)
                yield Fault(cause, Phrase("Take the line that grants access out of its If section."))
            elif due and gate.closes(path) and not _can_take(gates, path, rest, due):
                yield Fault(
                    Phrase("If the host moves to LiteSpeed, %(file)s will leave its folder open.", file=file),
                    Phrase("Look in that file for RewriteEngine Off, and check that it is no link and can be written."),
                )


def _can_take(gates: Gates, path: str, rest: bytes | None, due: blocks.Block) -> bool:
    """Tell whether LiteSpeed's half can be written in this folder, and would count there."""
    try:
        gates.docroot.require_writable(path)
    except InputError:
        return False
    written = blocks.split(blocks.join(rest, due))[1]
    return bool(written and not written.litespeed.is_overruled)
