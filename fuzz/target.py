"""What a target is."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

# It gets an input and a scratch folder, which stays the same for a whole run. It returns whether the input was
# accepted, as each seed must be. Anything that it raises is a finding.
Check = Callable[[bytes, Path], bool]


class Target(NamedTuple):
    check: Check
    seeds: list[bytes]
    words: list[bytes]  # coverage does not see into a regular expression, so the fuzzer is told what they look for
    longest: int


TARGETS: dict[str, Target] = {}


def target(*seeds: str | bytes, words: Iterable[str | bytes] = (), longest: int = 4096) -> Callable[[Check], Check]:
    def register(check: Check) -> Check:
        TARGETS[check.__name__] = Target(check, _encoded(seeds), _encoded(words), longest)
        return check

    return register


def _encoded(texts: Iterable[str | bytes]) -> list[bytes]:
    return [text.encode() if isinstance(text, str) else text for text in texts]


def as_text(data: bytes) -> str:
    """As Python reads a command's argument: a byte that is not UTF-8 becomes a lone surrogate."""
    return data.decode(errors="surrogateescape")
