"""serve: the Planet under gunicorn."""

from __future__ import annotations

import os
import re
import socket
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from favidid_core.origin import is_loopback

from ..accounts.planet import Planet
from ..errors import InputError
from ..web.wsgi import create_app, protect
from .output import open_planet

if TYPE_CHECKING:
    from _typeshed.wsgi import WSGIApplication

Command = TypeVar("Command", bound=Callable[..., Any])


def server_options(command: Command) -> Command:
    """Add --workers, --certfile and --keyfile to a command."""
    workers = click.option("--workers", type=click.IntRange(1, 256), default=2, show_default=True, help="Processes.")
    certfile = click.option("--certfile", metavar="FILE", help="A PEM certificate, for HTTPS.")
    return workers(certfile(click.option("--keyfile", metavar="FILE", help="Its private key.")(command)))


@click.command()
@click.option("--bind", metavar="HOST:PORT", help="[default: a localhost domain's own port, else 127.0.0.1:8000]")
@click.option("--site", metavar="FOLDER", help="Serve this folder, to members only.")
@server_options
def serve(bind: str | None, workers: int, site: str | None, certfile: str | None, keyfile: str | None) -> None:
    """Run the Planet until Ctrl-C."""
    check_before_serving(planet := open_planet(), certfile, keyfile)
    domains = planet.settings.domains
    if certfile and (secure := tuple(origin._replace(scheme="https") for origin in domains)) != domains:
        # A bare localhost means plain HTTP, which this server would not answer. The app rereads the settings.
        os.environ["FAVIDID_DOMAINS"] = listed = ", ".join(map(str, secure))
        click.echo(f"For HTTPS in the links that the other commands print, set: domains = {listed}", err=True)
    tls_files = [file for file in (certfile, keyfile) if file]
    application = create_app(planet.home.path) if site is None else _site(planet, site, tls_files)
    first = domains[0]
    local = first.domain if is_loopback(first.host) and first.port not in (80, 443) else "127.0.0.1:8000"
    listener, address = listen(bind or local)
    click.echo(f"Serving {planet.settings.realm} at {'https' if certfile else 'http'}://{address}. Stop with Ctrl-C.")
    if not certfile and first.scheme == "https" and not planet.settings.trusted_proxies:
        click.echo(f"{first} needs HTTPS: add --certfile and --keyfile, or set trusted_proxies.", err=True)
    run(application, listener, workers, certfile, keyfile)


def check_before_serving(planet: Planet, certfile: str | None, keyfile: str | None) -> None:
    """Raise now if the secret, the database or the certificate cannot be used."""
    planet.home.secret()
    with planet.database.read():
        pass  # a bad database is named now, and an old one is migrated before the workers start
    planet.database.close()
    if certfile or keyfile:
        _check_certificate(certfile, keyfile)


def run(
    application: WSGIApplication, listener: socket.socket, workers: int, certfile: str | None, keyfile: str | None
) -> None:
    """Serve the application under gunicorn until it is stopped."""
    options = {
        "bind": f"fd://{listener.detach()}",
        "workers": workers,
        "worker_class": "gthread",  # an idle connection would hold up a whole sync worker
        "threads": 4,
        "certfile": certfile,
        "keyfile": keyfile,
        "loglevel": "warning",
        "graceful_timeout": 5,
        "limit_request_line": 8190,  # the most that gunicorn takes; a sign-in may bring a credential in its query
        "limit_request_field_size": 9000,  # so that the Planet's own limit is the one that applies
        # Only trusted_proxies decides whose forwarding headers count.
        "forwarded_allow_ips": "",
        "secure_scheme_headers": {},
        "control_socket_disable": True,
    }
    try:
        from gunicorn.app.base import BaseApplication
    except ImportError as error:
        raise InputError("serve needs gunicorn, which does not run on Windows. Use another WSGI server.") from error

    class Server(BaseApplication):  # type: ignore[misc]
        def load_config(self) -> None:
            for name in options.keys() & self.cfg.settings.keys():  # older versions have no control socket
                self.cfg.set(name, options[name])

        def load(self) -> WSGIApplication:
            return application

    Server().run()


def _site(planet: Planet, folder: str, tls_files: list[str]) -> WSGIApplication:
    from ..web.site import Site

    if not os.path.isdir(folder):
        raise InputError(f"--site {folder} is not a folder. Name the folder that holds the site's pages.")
    if Path(folder).resolve().is_relative_to(Path(planet.home.path).resolve()):
        raise InputError(f"--site {folder} is in the Planet's home, which is private. Move the pages out of it.")
    return protect(Site(folder, [planet.home.path, *planet.database.files, *tls_files]), planet.home.path)


def _check_certificate(certfile: str | None, keyfile: str | None) -> None:
    try:
        if not certfile:
            raise OSError("there is no --certfile")
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certfile, keyfile, password="")
    except OSError as error:
        raise InputError(
            f"Cannot use the certificate {certfile or '(none)'} with the key {keyfile or '(none)'}: {error}. "
            "Give --certfile and --keyfile as PEM files that belong together, with no passphrase."
        ) from error


def listen(bind: str) -> tuple[socket.socket, str]:
    """Return a listening socket and its address. gunicorn would meet a port in use with five retries and a long log."""
    match = re.fullmatch(r"(?:\[(.+)\]|([^:]*)):([0-9]{1,5})", bind)
    if not match or int(match[3]) > 65535:
        raise InputError(f"--bind {bind!r} is not an address. Write it like 127.0.0.1:8000 or [::1]:8000")
    host, family = (match[1], socket.AF_INET6) if match[1] else (match[2] or "127.0.0.1", socket.AF_INET)
    try:
        listener = socket.create_server((host, int(match[3])), family=family, backlog=1024)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"Cannot listen on {bind}: {error}. Free that port, or choose another --bind.") from error
    # gunicorn sets this too, but a connection made while it starts would always wait 40 ms for each answer.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener, f"{f'[{host}]' if match[1] else host}:{listener.getsockname()[1]}"
