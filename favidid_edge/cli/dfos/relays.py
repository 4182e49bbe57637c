"""Finding the relay behind an address, and publishing an identity to it."""

from __future__ import annotations

import os
import time
from contextlib import suppress

import click
from requests.utils import DEFAULT_CA_BUNDLE_PATH

from favidid_core import FaviDiDError
from favidid_core.origin import Origin, is_loopback, web_address
from favidid_core.text import one_line
from favidid_core.wire import CODE, DFOS_PATH, PREFIX
from favidid_dfos import RelayError
from favidid_dfos.formats.generations import generation_of
from favidid_dfos.relay_api.content_client import ContentClient

from ...dfos_file import DfosFile
from ...errors import BadAnswer, NotSupported, Unreachable
from ...folder import Folder
from ...handshake import parse_link
from ...transport import Limits
from .. import keys, sites

_RELAY_HELP = "A relay to use. Can be repeated.  [default: your identity's relays]"
relay_option = click.option("--relay", "urls", metavar="URL", multiple=True, help=_RELAY_HELP)


def client(url: str, limits: Limits) -> ContentClient:
    """Return a relay client that trusts the same certificates as the other commands."""
    ca_file = limits.ca_file or os.environ.get("REQUESTS_CA_BUNDLE") or DEFAULT_CA_BUNDLE_PATH
    return ContentClient(url, time.monotonic() + limits.timeout, ca_file)


def find(folder: Folder, address: str, limits: Limits) -> str:
    """Return the base URL of a relay, from its own address, a Planet's, or an invite link."""
    address = address.strip()
    origin, invite = parse_link(address)
    grant = sites.saved_grant(folder, _own_did(folder), address)[1]
    # A sign-in may have been redirected, but an invite goes only to the scheme, host and port that its link names.
    if grant and (not invite or grant.origin == Origin.parse(address, loopback_scheme="http")):
        origin = grant.origin
    path = sites.path_of(address).partition("#")[0].partition("?")[0]
    planet, given = f"{origin}{DFOS_PATH}", web_address(f"{origin}{path}").rstrip("/")
    try:
        for url in [planet] if path.startswith(PREFIX) else [given, planet]:
            if client(url, limits).is_relay():
                return url
    except RelayError as error:
        may_be_plain = is_loopback(origin.host) and origin.scheme == "https" and "://" not in address
        step = f"If it has no certificate, write http://{origin.domain}" if may_be_plain else "Check the address."
        raise Unreachable(f"{error} {step}") from error
    raise NotSupported(
        f"{origin.domain} is not a DFOS relay. If it is a Planet, its owner must set: methods = favidid, dfos"
    )


def _own_did(folder: Folder) -> str:
    with suppress(FaviDiDError):  # someone may have only a DFOS identity
        return keys.load(folder).did
    return ""


def publish(folder: Folder, file: DfosFile, url: str, limits: Limits, invite: str = "") -> int:
    """Publish the identity, and count the new operations. Only a Planet is sent the invite or the session."""
    headers = {}
    if url == f"{parse_link(url)[0]}{DFOS_PATH}":
        grant = sites.saved_grant(folder, _own_did(folder), url)[1]
        if grant and url.startswith(f"{grant.origin}/"):
            headers["Authorization"] = f"{CODE} {grant.code}"
        if invite:
            headers["F-Invite"] = invite
    results = list(client(url, limits).publish(generation_of(file.chain.did), file.log, headers))
    refused = [number for number, result in enumerate(results) if result.get("status") not in ("new", "duplicate")]
    # If it has the last, it has them all, though perhaps one in another token.
    if len(results) - 1 in refused:
        cause = one_line(str(results[refused[0]].get("error")))[:300]
        raise BadAnswer(f"{url} refused operation {refused[0] + 1}: {cause}")
    return sum(result.get("status") == "new" for result in results)
