"""Sign In With DFOS: the challenge, and the proof that answers it."""

from __future__ import annotations

from typing import NamedTuple

from favidid_core.jws import decode_object, encode_object

from ..errors import Invalid, quoted
from ..formats.encoding import as_javascript, decode_time, encode_time
from ..formats.envelope import Envelope, fields, text
from ..formats.generations import CURRENT
from ..identity.chain import Chain

SIWD_KIND = CURRENT.siwd_types[0] or ""
MAX_AGE, MAX_AHEAD = 300, 60  # seconds
_MAX_LENGTH = 5462  # 4,096 bytes, in base64url


class Challenge(NamedTuple):
    domain: str
    nonce: str
    timestamp: str
    statement: str | None = None
    did: str | None = None  # the only identity that may sign

    @classmethod
    def new(cls, domain: str, nonce: str, now: float, statement: str | None = None) -> Challenge:
        return cls(domain, nonce, encode_time(int(now) * 1000), statement)

    @classmethod
    def decode(cls, encoded: str) -> Challenge:
        """Parse a challenge for a signer, which must show exactly what it signs. So it must be canonical."""
        try:
            if len(encoded) > _MAX_LENGTH:
                raise ValueError("longer than 4096 bytes")
            challenge = cls.from_json(as_javascript(decode_object(encoded), CURRENT))
        except ValueError as error:
            raise Invalid(f"The challenge cannot be read ({str(error)[:100]}).") from error
        challenge.require_canonical(encoded)
        return challenge

    @classmethod
    def from_json(cls, payload: object) -> Challenge:
        members = fields(payload, cls._fields[:3], cls._fields[3:], others=False, what="The challenge")
        if not all(isinstance(value, str) for value in members.values()):
            raise Invalid("The challenge holds something that is not text.")
        text(members, "domain"), text(members, "nonce"), decode_time(members["timestamp"])
        return cls(**members)

    def as_json(self) -> dict[str, str]:
        return {name: value for name, value in self._asdict().items() if value is not None}

    def encode(self) -> str:
        return encode_object(self.as_json())

    def require_canonical(self, encoded: str) -> None:
        if encoded != self.encode() or not self.timestamp.endswith(".000Z"):
            raise Invalid("The challenge is not in its canonical form: compact, in order, and in whole seconds.")


class Proof(NamedTuple):
    """A proof that matches our challenge. Its signature is unchecked until `verify`."""

    envelope: Envelope

    @classmethod
    def read(cls, token: str, *, claimed_did: str, domain: str, nonce: str, now: float) -> Proof:
        """Parse a proof, and make every check that needs no relay. The caller spends the nonce."""
        envelope = Envelope.parse(token)
        rules = envelope.signer_rules
        challenge = Challenge.from_json(envelope.payload(rules, *rules.siwd_types))
        if rules.canonical_siwd:
            challenge.require_canonical(token.split(".")[1])
        if claimed_did != envelope.did:
            raise Invalid(f"The did parameter is {quoted(claimed_did)}, and the signer is {envelope.did}.")
        if challenge.did not in (None, envelope.did):
            raise Invalid(f"The challenge is for {quoted(challenge.did)}, and the signer is {envelope.did}.")
        if challenge.domain != domain:
            raise Invalid(f"The proof is for {quoted(challenge.domain)}, and not for {domain}.", "wrong-domain")
        if challenge.nonce != nonce:
            raise Invalid("The proof answers another challenge than this browser's.", "bad-nonce")
        if not -MAX_AHEAD <= now - decode_time(challenge.timestamp) / 1000 <= MAX_AGE:
            raise Invalid(f"The proof is dated {challenge.timestamp}, which is too far from now.", "clock")
        return cls(envelope)

    @property
    def did(self) -> str:
        return self.envelope.did

    def verify(self, chain: Chain) -> None:
        chain.verify(self.envelope, chain.auth_keys, "a current auth key")
