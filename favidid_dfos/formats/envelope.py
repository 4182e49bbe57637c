"""The JWS envelope of every DFOS token, and the validation of payload fields."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from favidid_core import jws
from favidid_core.errors import Refusal

from ..errors import Invalid, quoted
from .encoding import CID, as_javascript, cbor, cid_of, decode_time
from .generations import Generation, generation_of

TYP = "did:dfos:"  # a token's typ is this prefix and its kind
CONTENT_KIND = TYP + "content-op"
MAX_TOKEN_LENGTH = (
    262144  # characters: the limit for a credential. A content operation may hold one, and have twice as many
)


class Envelope(NamedTuple):
    """A parsed token. Trust nothing in it before `verify`."""

    token: str
    jws: jws.Jws
    did: str  # "" if the kid is a bare key id, as in a genesis
    key_id: str

    @classmethod
    def parse(cls, token: object) -> Envelope:
        if not isinstance(token, str):
            raise Invalid("A token must be text.")
        try:
            parsed = jws.Jws.decode(token, 2 * MAX_TOKEN_LENGTH)
        except ValueError as error:
            raise Invalid(f"It is not a valid JWS ({str(error)[:100]}).") from error
        header = parsed.header
        if len(token) > MAX_TOKEN_LENGTH and header.get("typ") != CONTENT_KIND:
            raise Invalid(f"It is longer than {MAX_TOKEN_LENGTH} characters.")
        if header.get("alg") != "EdDSA":
            raise Invalid(f"Its alg is {quoted(header.get('alg'))}, and only EdDSA is allowed.")
        if not header.keys().isdisjoint(("crit", "jwk", "x5c")):
            raise Invalid("Its header holds crit, jwk or x5c.")
        if not isinstance(kid := header.get("kid"), str):
            raise Invalid("Its header has no kid.")
        did, _, key_id = kid.partition("#") if kid.startswith("did:") and "#" in kid else ("", "", kid)
        if not did.isascii():
            raise Invalid(f"{quoted(did)} in its kid is not a DID.", "bad-did")
        return cls(token, parsed, did, key_id)

    @property
    def kind(self) -> object:
        return self.jws.header.get("typ")

    @property
    def signer_rules(self) -> Generation:
        if not self.did:
            raise Invalid("Its kid does not start with a DID.")
        return generation_of(self.did)

    def payload(self, rules: Generation, *kinds: str | None) -> dict[str, Any]:
        if self.kind not in kinds:
            raise Invalid(f"Its typ is {quoted(self.kind)}, and should be {kinds[0]}.")
        payload: dict[str, Any] = as_javascript(self.jws.claims, rules)
        return payload

    def signer_payload(self, kind: str) -> dict[str, Any]:
        """Return the payload, checking `did` and `createdAt`. Identity operations and credentials have no `did`."""
        payload = self.payload(self.signer_rules, kind)
        if payload.get("did") != self.did:
            raise Invalid("Its did is not the DID in its kid.")
        decode_time(payload.get("createdAt"))
        return payload

    def checked_cid(self, encoded: bytes) -> str:
        if (cid := cid_of(encoded)) != self.jws.header.get("cid"):
            raise Invalid("The cid in its header is not that of its payload.")
        return cid

    def verify(self, public_key: bytes) -> None:
        try:
            self.jws.verify(public_key)
        except Refusal:
            raise Invalid(f"Its signature is not that of the key {quoted(self.key_id)}.") from None


def sign_token(
    kind: str, kid: str, payload: Mapping[str, object], sign: Callable[[bytes], bytes], rules: Generation, *, cid: bool
) -> str:
    """Sign a payload. Its fields keep their order, so that the token equals upstream's byte for byte."""
    normalized = as_javascript(payload, rules)
    header = {"alg": "EdDSA", "typ": kind, "kid": kid, **({"cid": cid_of(cbor(normalized))} if cid else {})}
    return jws.sign(header, normalized, sign)


def fields(
    value: object, required: Collection[str], optional: Collection[str] = (), *, others: bool, what: str = "It"
) -> dict[str, Any]:
    """Check that a value is an object with the required fields. `others` allows unknown ones."""
    if not isinstance(value, dict):
        raise Invalid(f"{what} is not a JSON object.")
    for name in required:
        if name not in value:
            raise Invalid(f"{what} has no {name}.")
    for name in () if others else value:
        if name not in required and name not in optional:
            raise Invalid(f"{what} has the unknown member {quoted(name)}.")
    return value


def text(value: Mapping[str, object], name: str) -> str:
    """Return a field that must be a non-empty string."""
    if not isinstance(found := value.get(name), str) or not found:
        raise Invalid(f"Its {name} is empty, or not text.")
    return found


def cid_text(value: Mapping[str, object], name: str) -> str:
    if not CID.fullmatch(found := text(value, name)):
        raise Invalid(f"Its {name} is not a CID.")
    return found


def short_text(value: Mapping[str, object], name: str, max_length: int, *, or_null: bool = False) -> str | None:
    """Return a string field of limited length, counted as in JavaScript, where an emoji counts twice."""
    if (found := value.get(name)) is None and or_null:
        return None
    if not isinstance(found, str):
        raise Invalid(f"Its {name} is not text.")
    if (len(found) if found.isascii() else len(found.encode("utf-16-le")) // 2) > max_length:
        raise Invalid(f"Its {name} has more than {max_length} characters.")
    return found


def items(value: Mapping[str, object], name: str, minimum: int, maximum: int) -> list[Any]:
    """Return a field that must be a list of this length. A missing one is empty."""
    if not isinstance(found := value.get(name, []), list) or not minimum <= len(found) <= maximum:
        raise Invalid(f"Its {name} is not a list of {minimum} to {maximum}.")
    return found


def require_type(payload: Mapping[str, object], *known: str) -> str:
    # JSON's true is 1 to Python.
    if payload.get("version") != 1 or payload["version"] is True:
        raise Invalid("Its version is not 1.")
    if (found := text(payload, "type")) not in known:
        raise Invalid(f"Its type is {quoted(found)}, and should be {' or '.join(known)}.")
    return found


def lifetime(claims: Mapping[str, object], now: float) -> tuple[int, int]:
    """Check that `now` is between iat and exp, and return them. DFOS allows no leeway."""
    issued, expires = claims.get("iat"), claims.get("exp")
    if type(issued) is not int or type(expires) is not int or min(issued, expires) <= 0:
        raise Invalid("Its iat or exp is not a whole number of seconds above zero.")
    if not issued <= now < expires:
        raise Invalid("It has expired." if now >= expires else "It is not valid yet.", "clock")
    return issued, expires
