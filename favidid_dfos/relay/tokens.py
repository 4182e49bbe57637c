"""Parsing a token of any kind that a relay accepts. This needs no lock, since it does not use the store."""

from __future__ import annotations

from typing import NamedTuple

from ..content import credentials
from ..content.chain import Edit
from ..content.statements import Statement
from ..errors import Invalid, quoted
from ..formats.encoding import encode_time
from ..formats.envelope import TYP, Envelope
from ..formats.generations import Generation
from ..identity.operations import Operation

_MAX_REVOCATION_LENGTH = 2048  # three times the usual. They are kept forever


class Token(NamedTuple):
    kind: str
    signed: Operation | Edit | Statement

    @property
    def cid(self) -> str:
        return self.signed.cid

    @property
    def parent(self) -> str:
        return self.signed.parent

    @property
    def text(self) -> str:
        return self.signed.envelope.token


def read(text: str, rules: Generation, now: float) -> Token:
    envelope = Envelope.parse(text)
    if (kind := next((kind for kind in rules.kinds if envelope.kind == TYP + kind), None)) is None:
        raise Invalid(f"Its typ is {quoted(envelope.kind)}, which {rules.routes}/operations does not take.")
    if kind == "identity-op":
        return Token(kind, Operation.read(envelope, rules))
    if (own := envelope.signer_rules) is not rules:
        raise Invalid(f"Its signer {envelope.did} is of the other generation. Post it to {own.routes}/operations")
    if kind == "content-op":
        return Token(kind, Edit.read(envelope))
    if kind == "revocation" and len(text) > _MAX_REVOCATION_LENGTH:
        raise Invalid(f"A revocation may have {_MAX_REVOCATION_LENGTH} characters here.")
    if kind != "credential":
        return Token(kind, Statement.read(envelope, kind))
    credential = credentials.read(envelope, now)
    if credential.audience != credentials.PUBLIC:
        raise Invalid("It is not a public credential: a relay stores only those whose aud is *.")
    return Token(kind, Statement(envelope, credential.cid, envelope.did, encode_time(credential.issued * 1000), {}))
