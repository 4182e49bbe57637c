"""Prompts and notes on the terminal."""

from __future__ import annotations

import os
import re
import sys

import click

from ..errors import BadKey, ConsentRefused

_PASSPHRASE = "FAVIDID_EDGE_PASSPHRASE"


def has_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def with_identity_option(text: str) -> str:
    """Add the --identity in use to the commands that the text suggests, or they would use another key."""
    identity = click.get_current_context().find_root().params["identity"]
    if identity == "default":
        return text
    return re.sub(r"(?<=[:|] )favidid (?=[a-z])", lambda _: f"favidid --identity {identity} ", text)


def note(text: str) -> None:
    click.echo(with_identity_option(text), err=True)


def confirm(question: str, *, without_terminal: str = "") -> bool:
    """Ask a yes-or-no question. No answer is preselected: Enter alone asks again."""
    if not has_terminal():
        raise ConsentRefused(without_terminal)
    return click.confirm(question, default=None, err=True)


def passphrase(*, new: bool = False) -> str:
    if given := os.environ.get(_PASSPHRASE):
        return given
    if not has_terminal():
        raise BadKey(f"A passphrase is needed, and there is no terminal to ask on. Set {_PASSPHRASE}.")
    return str(
        click.prompt("New passphrase" if new else "Passphrase", hide_input=True, confirmation_prompt=new, err=True)
    )
