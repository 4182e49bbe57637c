"""The `favidid dfos` commands. They need the `dfos` extra."""

from . import content, statements
from .identity import group

__all__ = ["group"]

for command in (content.group, statements.beacon, statements.witness, statements.token):
    group.add_command(command)
