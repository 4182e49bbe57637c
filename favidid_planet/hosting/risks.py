"""Warnings about what could let a stranger past a gate that works."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress

from ..errors import InputError
from ..phrase import Phrase
from ..store.members import active_in
from . import blocks, wordpress
from .faults import Fault
from .folders import below, covers, parents
from .gates import Gate, Gates


def warnings(gates: Gates, gate: Gate, *, is_new: bool = False, can_request: bool = True) -> Iterator[Fault]:
    """Yield a gate's risks. `is_new` adds those that are said once; `can_request` allows requests to the site."""
    if gate.group and not gates.planet.database.query(active_in, gate.group):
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
        yield from wordpress.warnings(gates, gate, can_request=can_request)
        yield from (_rewrite_risks(gates, gate) if gates.uses_rewriting([gate], gate.path) else _if_risks(gates, gate))
        for link in gates.docroot.links_into(gate.path):
            cause = Phrase("The link %(link)s bypasses the gate on %(path)s.", link=link, path=gate.path)
            yield Fault(cause, Phrase("Delete it, unless that part is meant to be public."))
    except InputError as error:
        yield Fault(error.args[0], Phrase("Check the .htaccess files by hand."))


def _rewrite_risks(gates: Gates, gate: Gate) -> Iterator[Fault]:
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
    for path in (gate.path, *parents(gate.path)):
        if (path != gate.path or gate.public) and blocks.has_end_flag(gates.docroot.split(path)[0]):
            file = below(path, ".htaccess")
            cause = Phrase("An END flag in %(file)s could bypass the gate on %(path)s.", file=file, path=gate.path)
            yield Fault(cause, Phrase("Change END to L."))
    if not blocks.has_rewrite_lines(gates.docroot.split(gate.path)[0]):
        for path in parents(gate.path):
            if blocks.has_rule(gates.docroot.split(path)[0] or b""):
                file = below(path, ".htaccess")
                cause = Phrase("The rewrite rules of %(file)s no longer apply in %(path)s.", file=file, path=gate.path)
                yield Fault(cause, Phrase("Copy those that the folder needs into its own .htaccess, below the block."))
                return


def _if_risks(gates: Gates, gate: Gate) -> Iterator[Fault]:
    listed, outer = gates.listed(), [gate.path, *parents(gate.path)]
    for path in dict.fromkeys([*outer, *filter(gate.closes, gates.docroot.walk(gate.path))]):
        with suppress(InputError):  # Apache cannot read such a file either, and answers 403 or 500
            rest = gates.docroot.split(path)[0]
            file, expected = below(path, ".htaccess"), gates.block_for(listed, path, rest)
            if blocks.grant_depth(rest) >= (2 if path in outer else 1):
                cause = Phrase("%(file)s could open the gate on %(path)s.", file=file, path=gate.path)
                yield Fault(cause, Phrase("Take the line that grants access out of its If section."))
            elif expected and gate.closes(path) and not _litespeed_would_work(gates, path, rest, expected):
                yield Fault(
                    Phrase("If the host moves to LiteSpeed, %(file)s will leave its folder open.", file=file),
                    Phrase("Look in that file for RewriteEngine Off, and check that it is writable and not a link."),
                )


def _litespeed_would_work(gates: Gates, path: str, rest: bytes | None, expected: blocks.Block) -> bool:
    """Return whether LiteSpeed's half can be written in this folder, and would take effect there."""
    try:
        gates.docroot.require_writable(path)
    except InputError:
        return False
    written = blocks.split(blocks.join(rest, expected))[1]
    return bool(written and not written.litespeed.is_overruled)
