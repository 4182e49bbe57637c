"""Reading a service's request for claims and credentials, and answering it item by item."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from favidid_core.did import ethr_did
from favidid_core.did_auth import Credential, Denied, issuer_of, read_jwt
from favidid_core.origin import Origin

from ..errors import BadAnswer, BadKey


class DisclosureRequest(NamedTuple):
    """One item that a service asks for, and that would be sent."""

    domain: str
    origin: str
    name: str  # of the claim, or the credential's type
    value: object  # the claim's text, or all that the credential says of its subject
    issuer: str | None  # of a credential


class Disclosures:
    """The claims and credentials that a wallet can disclose."""

    def __init__(
        self,
        did: str,
        claims: Mapping[str, str],
        credentials: Sequence[str],
        disclose: Callable[[DisclosureRequest], bool],
        service_did: str | None,
    ) -> None:
        self._did, self._claims, self._disclose, self._service_did = did, dict(claims), disclose, service_did
        try:
            self._credentials = {text.strip(): Credential.read(text.strip()) for text in credentials}
        except (Denied, AttributeError):
            raise BadKey("credentials must be a list of valid credential JWTs, each as text.") from None

    def answer(self, origin: Origin, request: object) -> tuple[dict[str, str], dict[str, str]]:
        """Return the requested claims and credentials that we have, and for which `disclose` returns exactly True."""
        claims, credentials = {}, {}
        requested = {} if request is None else self._verify_request(origin, request)

        def agrees(name: str, value: object, issuer: str | None = None) -> bool:
            return self._disclose(DisclosureRequest(origin.host, str(origin), name, value, issuer)) is True

        for name in dict.fromkeys(_requested_names(requested.get("claims"))):
            if name in self._claims and agrees(name, self._claims[name]):
                claims[name] = self._claims[name]
        for name in dict.fromkeys(_requested_names(requested.get("credentials"))):
            for text, credential in self._credentials.items():
                issuer = ethr_did(credential.token.claims.get("iss")) or ""
                if name in credential.types and agrees(name, credential.subject, issuer):
                    credentials[name] = text
                    break
        return claims, credentials

    def _verify_request(self, origin: Origin, request: object) -> dict[str, object]:
        if not ((token := read_jwt(request)) and (issuer := issuer_of(token))):
            raise BadAnswer(f"{origin.domain} sent a disclosure request that its issuer did not sign. Tell its owner.")
        if ethr_did(token.claims.get("subject")) != self._did:
            raise BadAnswer(f"{origin.domain} sent a disclosure request for someone else. A cache may be in the way.")
        if self._service_did not in (None, issuer):
            raise BadAnswer(f"{origin.domain} signs as {issuer}, and not as {self._service_did}. Ask its owner why.")
        return token.claims


def _requested_names(items: object) -> Iterator[str]:
    for item in items if isinstance(items, list) else ():
        if isinstance(name := item.get("claimType") if isinstance(item, dict) else item, str):
            yield name
