"""A club opens one mail together, on a host that allows few processes."""

import time

from tests.rig import hosting
from tests.rig.crowd import join_together, limit_processes

from .measuring import report
from .waiting import chromium, club

MEMBERS, PROCESSES = 60, 20
# Apache's own workers are not the account's processes, and must not hold anyone back.
WORKERS = "ServerLimit 500\nMaxRequestWorkers 500\nStartServers 150\nMinSpareServers 150\nMaxSpareServers 500"


def run(folder):
    with club(hosting.build(folder), more=WORKERS) as site, chromium([site]) as browser:
        links = [site.link("--name", f"Member {number}") for number in range(MEMBERS)]
        limit_processes(site, PROCESSES)
        start = time.perf_counter()
        presses = join_together(browser, site, links)
        print(f"{MEMBERS} members press Join at the same moment, under CGI with at most {PROCESSES} processes.")
        report("turned away at first", sum(map(bool, presses)))
        report("the most presses of “Try again” by one member", max(presses), 1)
        report("members who are not in", MEMBERS - len(site.json("sessions", "list")), 0)
        report("from opening the first browser until the last member is in", time.perf_counter() - start, unit="s")
