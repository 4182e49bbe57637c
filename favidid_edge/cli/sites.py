"""The site commands: login, get, open and logout."""

from __future__ import annotations

import math
import os
import re
import shlex
import sys
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import quote

import click

from favidid_core import FaviDiDError
from favidid_core.json_reader import read_object_or_empty
from favidid_core.origin import Origin, with_scheme
from favidid_core.text import one_line
from favidid_core.wire import HANDOFF_PATH, LOGIN_PATH

from .. import keyfile
from ..errors import BadAnswer, BadCertificate, ConsentRefused
from ..folder import Folder
from ..handshake import ConsentRequest, Grant, Handshake, parse_link
from ..identity import Identity
from ..keyfile import KeyFile
from ..session import PlanetSession, end_session
from ..transport import Limits, translate_errors
from . import keys, prompts

Command = TypeVar("Command", bound=Callable[..., Any])


def connection_options(command: Command) -> Command:
    ca_file = click.option("--ca-file", metavar="FILE", help="Trust these certificates instead of the usual ones.")
    seconds = click.FloatRange(0.1, 3600)
    return ca_file(click.option("--timeout", type=seconds, default=30, metavar="SECONDS", show_default=True)(command))


def make_limits(timeout: float, ca_file: str | None) -> Limits:
    if math.isnan(timeout):
        raise click.BadParameter("give a number of seconds.", param_hint="--timeout")
    if ca_file and not os.path.exists(ca_file):
        raise BadCertificate(f"--ca-file {ca_file} does not exist. Name a PEM file of certificates.")
    return Limits(timeout, ca_file=ca_file)


def _ask(asked: ConsentRequest, without_terminal: str) -> bool:
    question = f'{asked.origin} asks you to sign in. It calls itself "{asked.realm}".\nSign in?'
    return prompts.confirm(question, without_terminal=without_terminal)


def saved_grant(folder: Folder, did: str, url: str) -> tuple[Origin, Grant | None]:
    """Return a URL's origin and saved session. A bare localhost means HTTPS, unless the session is for http://."""
    origin, plain = Origin.parse(url), Origin.parse(url, loopback_scheme="http")
    return origin, folder.grant(did, origin) or folder.grant(did, plain)


@click.command()
@click.argument("url")
@click.option("--yes", "-y", is_flag=True, help="Agree to sign in, and to make a key if there is none.")
@click.option("--name", default="", help="The name to join under.")
@connection_options
@click.pass_obj
def login(folder: Folder, url: str, yes: bool, name: str, timeout: float, ca_file: str | None) -> None:
    """Sign in at a domain, a URL or an invite link."""
    origin = _sign_in(folder, url, yes, name, make_limits(timeout, ca_file)).origin
    trust = f" --ca-file {shlex.quote(ca_file)}" if ca_file else ""
    click.echo(prompts.with_identity_option(f"Signed in to {origin}. Read a page with: favidid get {origin}/") + trust)


def _sign_in(folder: Folder, url: str, yes: bool, name: str, limits: Limits) -> Grant:
    origin, invite = parse_link(url)
    no_terminal = f"There is no terminal to ask on. To agree to sign in to {origin.domain}, add --yes."
    if not yes and not prompts.has_terminal():
        raise ConsentRefused(no_terminal)
    if not os.path.lexists(folder.key_path):
        if not yes and not prompts.confirm("You have no key yet. Make one?", without_terminal=no_terminal):
            raise ConsentRefused("No key was made. To use one that you have, run: favidid import FILE")
        keys.save(folder, keyfile.encode(Identity.generate()))
    key = keys.load(folder)
    handshake = Handshake(key, lambda asked: yes or _ask(asked, no_terminal), limits, invite, name)
    grant = handshake.run(origin, folder.grant(key.did, origin))
    replaced = folder.grant(key.did, grant.origin)
    folder.save_grant(key.did, grant, requested=origin)
    if replaced and replaced.origin == grant.origin and replaced.code != grant.code:
        with suppress(FaviDiDError):  # otherwise it would outlive the next logout; failing that, it expires
            end_session(replaced, limits)
    return grant


def _session(folder: Folder, key: KeyFile, grant: Grant, yes: bool, limits: Limits) -> PlanetSession:
    site = grant.origin

    def renew(ended: Grant) -> Grant:
        def consent(asked: ConsentRequest) -> bool:
            # Consent given at login survives an expiry, but not a revocation or a move to another host.
            if yes or (ended.expired and asked.origin == str(site)):
                return True
            return _ask(asked, f"{site.domain} has ended this session. To sign in again, run: favidid login {site}")

        folder.save_grant(key.did, fresh := Handshake(key, consent, limits).run(site), requested=site)
        return fresh

    return PlanetSession(grant, renew, limits)


def path_of(url: str) -> str:
    return re.sub(r"^[^/]*//[^/?#]*", "", with_scheme(url))


@click.command()
@click.argument("url")
@click.option("--yes", "-y", is_flag=True, help="Agree to sign in again if the site has ended the session.")
@click.option("--max-size", type=click.IntRange(1), default=64, metavar="MIB", show_default=True)
@connection_options
@click.pass_obj
def get(folder: Folder, url: str, yes: bool, max_size: int, timeout: float, ca_file: str | None) -> None:
    """Print a page of a site that you have signed in to."""
    key = keys.load(folder)
    origin, grant = saved_grant(folder, key.did, url := url.strip())
    limits = make_limits(timeout, ca_file)._replace(max_response=max_size * 2**20)
    if grant is None:
        raise ConsentRefused(f"You are not signed in to {origin.domain}. Run: favidid login {origin}")
    address = str(grant.origin) + path_of(url).partition("#")[0]
    with _session(folder, key, grant, yes, limits) as session, translate_errors(grant.origin):
        response = session.get(address)
    if response.status_code >= 300:
        plain = response.headers.get("Content-Type", "").startswith("text/plain")
        detail = one_line(response.content[:300].decode(errors="replace")) if plain else "Check the address."
        raise FaviDiDError(f"{address} answered {response.status_code} {response.reason}. {detail}")
    if sys.stdout.isatty():  # a page must not be able to control the terminal
        click.echo(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", response.content.decode(errors="replace")), nl=False)
    else:
        click.echo(response.content, nl=False)


@click.command("open")
@click.argument("url")
@click.option("--yes", "-y", is_flag=True, help="Agree to sign in, if you are not signed in.")
@click.option("--print", "only_print", is_flag=True, help="Only print the link, and start no browser.")
@connection_options
@click.pass_obj
def open_in_browser(folder: Folder, url: str, yes: bool, only_print: bool, timeout: float, ca_file: str | None) -> None:
    """Open a page in your browser, signed in as you are here."""
    url, limits = url.strip(), make_limits(timeout, ca_file)
    invite = parse_link(url)[1]
    key = keys.load(folder) if os.path.lexists(folder.key_path) else None
    grant = saved_grant(folder, key.did, url)[1] if key and not invite else None
    grant = grant or _sign_in(folder, url, yes, "", limits)
    with _session(folder, key or keys.load(folder), grant, yes, limits) as session, translate_errors(grant.origin):
        response = session.post(f"{grant.origin}{HANDOFF_PATH}", allow_redirects=False)
    token = read_object_or_empty(response.content).get("token")
    # The link is put together here, so that a site cannot make the browser open anything else.
    if not isinstance(token, str) or not re.fullmatch(r"[0-9A-Za-z]{1,200}", token):
        raise BadAnswer(
            f"{grant.origin.domain} did not create a browser sign-in link (HTTP {response.status_code}). "
            "Try again, or sign in on its own page."
        )
    wanted = quote("/" + ("" if invite else path_of(url).lstrip("/")), safe="/%?#&=+:;,@", errors="replace")
    link = f"{grant.origin}{LOGIN_PATH}?next={quote(wanted)}#open={token}"
    click.echo(link)
    click.echo("This link signs a browser in as you. It works once, for one minute.", err=True)
    if not only_print and not webbrowser.open(link):
        click.echo("No browser could be started, so open it yourself.", err=True)


@click.command()
@click.argument("url")
@connection_options
@click.pass_obj
def logout(folder: Folder, url: str, timeout: float, ca_file: str | None) -> None:
    """End the session, on the site and here."""
    did = keys.load(folder).did
    origin, grant = saved_grant(folder, did, url.strip())
    if grant is None:
        click.echo(f"You are not signed in to {origin.domain}.")
        return
    try:
        end_session(grant, make_limits(timeout, ca_file))
    except FaviDiDError as error:
        raise FaviDiDError(f"You are still signed in. {error}") from error
    folder.forget_grant(did, grant.origin)
    click.echo(f"Signed out of {grant.origin}.")
