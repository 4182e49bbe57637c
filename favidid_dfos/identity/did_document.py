"""The W3C DID document of an identity."""

from __future__ import annotations

from typing import Any

from .operations import Contents

_CONTEXT = ("https://www.w3.org/ns/did/v1", "https://w3id.org/security/multikey/v1")
_USES = ("authentication", "assertionMethod", "capabilityInvocation")


def of(did: str, contents: Contents | None) -> dict[str, Any]:
    """A deleted identity has no contents."""
    document: dict[str, Any] = {"@context": list(_CONTEXT), "id": did, "controller": did, "verificationMethod": []}
    if contents is None:
        return document
    document["verificationMethod"] = [
        {"id": f"{did}#{name}", "type": "Multikey", "controller": did, "publicKeyMultibase": key}
        for name, key in {name: key for role in contents.roles for name, key in role.items()}.items()
    ]
    document.update((use, [f"{did}#{name}" for name in role]) for use, role in zip(_USES, contents.roles))
    if contents.services:
        document["service"] = [_service(did, service) for service in contents.services]
    return document


def _service(did: str, service: dict[str, Any]) -> dict[str, Any]:
    named = {"id": f"{did}#{service['id']}", "type": service["type"]}
    if service["type"] == "DfosRelay":
        return {**named, "serviceEndpoint": service["endpoint"]}
    if service["type"] == "ContentAnchor":
        return {**named, "serviceEndpoint": service["anchor"], "label": service["label"]}
    return {**service, **named}
