"""A full DFOS relay, as a WSGI app on one SQLite file. It keeps nothing in memory, so it also runs under CGI."""

from .app import create_relay
from .host import Peer

__all__ = ["Peer", "create_relay"]
