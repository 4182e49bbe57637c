"""The resident memory of one gunicorn worker, early and late in a long mix of requests."""

import http.client
import random
import re
from collections import deque
from contextlib import closing
from pathlib import Path

from tests.rig.pages import BASE, HTML
from tests.rig.planet import Home, code_in
from tests.rig.servers import PLANET, free_port, running
from tests.rig.signer import AUTH, Key, nonce_in

from .measuring import report

EARLY, LATE = 1000, 100_000


def mix(owner):
    """Yield requests with the statuses that they may get, and receive the answers. Each join is of a new key."""
    codes = deque(maxlen=2000)

    def sign_in(key, aud="localhost", status=(200,)):
        nonce = nonce_in((yield "POST", AUTH, {"F-FaviDiD": key.did}, (401,)))
        return (yield "POST", AUTH, {"Authorization": f"FaviDiD0-3 {key.proof(nonce, aud=aud)}"}, status)

    def cookie(code):
        return {"Cookie": f"PlanetaryCode={code}", **HTML}

    owners = cookie(code_in((yield from sign_in(owner))))
    for number in range(LATE):
        codes.append(code_in((yield from sign_in(key := Key()))))
        leaving = code_in((yield from sign_in(key)))
        yield from sign_in(key, "other.example", (401, 429))
        yield "POST", BASE + "logout", {"Authorization": f"PlanetaryCode {leaving}"}, (204,)
        for code in random.choices(codes, k=7):
            yield "GET", "/", cookie(code), (200,)
        yield "GET", f"/missing-{number}", cookie(leaving), (302,)
        yield "GET", BASE + "me", cookie(codes[-1]), (200,)
        yield "GET", BASE + "account", cookie(codes[-1]), (200,)
        yield "GET", BASE + "login", {"Accept-Language": f"{random.choice(['nl', 'de', 'fr'])}-{number}"}, (200,)
        yield "GET", BASE + random.choice(["admin", "admin/log", "admin/sessions"]), owners, (200,)
        yield "POST", AUTH, {"F-FaviDiD": f"did:{number}"}, (401,)


def megabytes(master):
    (worker,) = Path(f"/proc/{master.pid}/task/{master.pid}/children").read_text().split()
    return worker, int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{worker}/status").read_text())[1]) * 1024 / 1e6


def run(folder):
    port, seen = free_port(), {}
    home = Home(folder / "planet").init(f"localhost:{port}", journal="wal", enrolment="open", join_limit=0)
    (site := folder / "site").mkdir()
    (site / "index.html").write_text("members only")
    requests, answer = mix(home.member("Olive", "owner")), None
    command = [*PLANET, "--home", home.home, "serve", "--site", site, "--workers", 1]
    with running(command, port) as master, closing(http.client.HTTPConnection("localhost", port)) as connection:
        for number in range(1, LATE + 1):
            method, path, headers, statuses = requests.send(answer)
            connection.request(method, path, headers=headers)
            (answer := connection.getresponse()).read()
            assert answer.status in statuses, (path, answer.status)
            if number in (EARLY, LATE):
                seen[number] = megabytes(master)
    assert seen[EARLY][0] == seen[LATE][0], "the worker was replaced"
    print("One worker of `serve`, journal = wal.")
    for number, (_, size) in seen.items():
        report(f"after {number:,} requests", size, unit="MB")
    report("growth", seen[LATE][1] - seen[EARLY][1], 5, unit="MB")
