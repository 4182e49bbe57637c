"""Starting work that no visitor should wait for, such as sending mail. Any request does that when it is due."""

from __future__ import annotations

import os
import threading
import time
from contextlib import suppress

from ..accounts.planet import Planet
from ..errors import StoreError
from ..features import Feature
from ..store import schedule
from .request import Request

_HEAD_START = 0.15  # seconds for the response, so that its timing does not show that there was work
_PATIENCE = 2 * schedule.LONGEST_WAIT  # seconds for which a thread waits for more work
_PATIENCE_UNDER_CGI = 60  # seconds; a host counts each process


def start(planet: Planet, request: Request, feature: Feature) -> None:
    try:
        if request.environ.get("wsgi.run_once") and hasattr(os, "fork"):
            _fork(planet, feature)
        else:
            threading.Thread(target=_work, args=(planet, feature, _PATIENCE), name="favidid", daemon=True).start()
    except (OSError, RuntimeError) as error:
        # At the host's limit of processes, a later request tries again.
        request.report(f"The background work could not start. {error}")


def _fork(planet: Planet, feature: Feature) -> None:
    """Work in a process of its own. The web server waits until every process has closed the response."""
    planet.database.close()
    if os.fork():
        return
    try:
        os.setsid()
        nothing = os.open(os.devnull, os.O_RDWR)
        for descriptor in range(3):
            os.dup2(nothing, descriptor)
        os.closerange(3, 1024)
        _work(planet, feature, _PATIENCE_UNDER_CGI)
    finally:
        os._exit(0)


def _work(planet: Planet, feature: Feature, patience: float) -> None:
    time.sleep(_HEAD_START)
    with suppress(StoreError):  # the next request reports that, and starts the work again
        feature.hook("background").run(planet, patience)
    planet.database.close()
