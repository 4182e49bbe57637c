"""What could let a stranger past a gate that works, found by reading the site's files."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from ..errors import InputError
from ..phrase import Phrase
from ..store.members import has_active
from . import blocks
from .folders import above, below
from .gates import IF, Gate, Gates
from .probes import Fault


def warnings(gates: Gates, gate: Gate, *, is_new: bool = False) -> Iterator[Fault]:
    if gate.group and not gates.planet.database.ask(has_active, gate.group):
        cause = Phrase("Nobody is in the group %(group)s, so nobody can enter.", group=gate.group)
        yield Fault(cause, Phrase("Check its spelling, or put members in it."))
    if is_new and not gates.planet.database.files:
        yield Fault(
            Phrase("A gate does not see what is revoked on another machine that uses this database."),
            Phrase("If there is one, protect the site with the guard or forward auth instead."),
        )
    if is_new and gate.path == "/":
        yield Fault(
            Phrase("This also closes any other domain whose folder lies inside the site's folder."),
            Phrase("If you have one, move its folder out."),
        )
    try:
        if gate.kind != IF:
            yield from _of_rewriting(gates, gate)
        cure = (
            Phrase("Take the line that grants access out of its If section.")
            if gate.kind == IF
            else Phrase("Protect %(path)s again.", path=gate.path)
        )
        for path in openers(gates, gate):
            file = below(path, ".htaccess")
            yield Fault(Phrase("%(file)s could open the gate on %(path)s.", file=file, path=gate.path), cure)
        for link in gates.docroot.links_into(gate.path):
            cause = Phrase("The link %(link)s leads past the gate on %(path)s.", link=link, path=gate.path)
            yield Fault(cause, Phrase("Delete it, unless that part is meant to be public."))
    except InputError as error:
        yield Fault(error.args[0], Phrase("Check the .htaccess files by hand."))


def _of_rewriting(gates: Gates, gate: Gate) -> Iterator[Fault]:
    yield Fault(
        Phrase(
            "%(path)s uses the weaker rewrite gate, which stores the codes of live sessions as file names.",
            path=gate.path,
        ),
        Phrase("Ask the host for AllowOverride All. Until then, protect it again whenever rewrite rules are added."),
    )
    if not blocks.rewrites(gates.docroot.split(gate.path)[0]):
        for path in above(gate.path):
            if blocks.has_rule(gates.docroot.split(path)[0] or b""):
                file = below(path, ".htaccess")
                cause = Phrase("The rewrite rules of %(file)s no longer apply in %(path)s.", file=file, path=gate.path)
                yield Fault(cause, Phrase("Copy those that the folder needs into its own .htaccess, below the block."))
                return


def openers(gates: Gates, gate: Gate) -> list[str]:
    """Return the folders whose .htaccess could open the gate."""
    found, listed, outer = [], gates.listed(), [gate.path, *above(gate.path)]
    for path in dict.fromkeys([*outer, *gates.docroot.walk(gate.path)]):
        with suppress(InputError):  # Apache cannot read such a file either, and answers 403 or 500
            rest, block = gates.docroot.split(path)
            if gate.kind == IF:
                could_open = blocks.grant_depth(rest) >= (2 if path in outer else 1)
            else:
                could_open = path not in outer and gates.block_for(listed, path, rest) not in (None, block)
            if could_open:
                found.append(path)
    return found
