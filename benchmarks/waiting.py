"""What people wait for, in Chromium: the CPU time of Apache and all its children, against a lean CGI script."""

import base64
import functools
import hashlib
import statistics
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import requests
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from playwright.sync_api import sync_playwright

from tests.rig import apache, hosting
from tests.rig.browser import CHROMIUM, FLAGS, Person

from .hosting import put_floor
from .measuring import interleaved, report, report_ratio

ROUNDS, VISITS, MEMBERS = 9, 5, 60
IDLE = 0.3  # seconds after which Apache closes a connection, so that each visit pays for its TLS handshakes
TICK = 0.01  # the unit of /proc/PID/stat
CONFIG = f"KeepAliveTimeout {IDLE * 1000:.0f}ms\nStartServers 10\nMinSpareServers 3\nMaxSpareServers 20\n"
PASSENGER = apache.passenger_app("/Favicond_/app", "ACCOUNT/favidid")


def lacking():
    return apache.lacking() or ("" if CHROMIUM else "Chromium")


def cpu_seconds(site):
    """Return the CPU time of Apache and of all that it has started, running or ended. Passenger leaves its parent."""
    fields = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            fields[int(path.parent.name)] = path.read_text().rpartition(") ")[2].split()
    family = [site.process.pid, *(int(path.read_text()) for path in site.run_folder.glob("passenger.*/watchdog.pid"))]
    for parent in family:
        family += [pid for pid, each in fields.items() if int(each[1]) == parent and pid not in family]
    own = (time.clock_gettime(~pid << 3 | 2) for pid in family)  # as clock_getcpuclockid gives it
    return sum(own) + TICK * sum(int(fields[pid][13]) + int(fields[pid][14]) for pid in family)


def costing(site, step, count=VISITS):
    def case():
        before = cpu_seconds(site)
        for _ in range(count):
            step()
        time.sleep(IDLE + 0.1)
        return (cpu_seconds(site) - before) / count

    return case


@contextmanager
def chromium(sites):
    """It trusts the sites' certificates. Past a certificate error it would cache nothing, and connect twice."""
    keys = (x509.load_pem_x509_certificate(Path(site.ca).read_bytes()).public_key() for site in sites)
    pins = (hashlib.sha256(key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)).digest() for key in keys)
    trust = "--ignore-certificate-errors-spki-list=" + b",".join(map(base64.b64encode, pins)).decode()
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[*FLAGS, trust])


@contextmanager
def club(archive, **options):
    with hosting.account(archive, name="club") as account, account.served(**options) as site:
        site.set_up().with_logo_and_colour().run("protect", "/members")
        yield site


def joined(browser, site, link, keeps_cache):
    person = Person(browser.new_context(locale="en-GB"), site)
    person.open(link)
    person.fill("Your name", "Ada")
    person.press("Join")
    person.sees("Add a second way")
    person.tools, person.keeps_cache = person.context.new_cdp_session(person.page), keeps_cache
    return person


def arrive(person, address, text):
    """Open an address with no open connection."""
    if not person.keeps_cache:
        person.tools.send("Network.clearBrowserCache")
    time.sleep(IDLE + 0.1)
    person.open(address)
    person.sees(text)


def visit_signed_out(person):
    person.context.clear_cookies()
    arrive(person, "/members/", "Welcome back")


def sign_in(person):
    visit_signed_out(person)
    person.press("Sign in as Ada")
    person.is_in("/members/")


def open_the_table(owner):
    arrive(owner, "admin/members", "Member 10")


def run(folder):
    archive = hosting.build(folder)
    with ExitStack() as stack:
        cgi, fastcgi, passenger = sites = [
            stack.enter_context(club(archive, **options))
            for options in ({"more": CONFIG}, {"more": CONFIG, "fastcgi": True}, {"more": CONFIG + PASSENGER})
        ]
        passenger.put("Favicond_/app/.htaccess", "")
        members = "name,email\n" + "".join(f"Member {number},m{number}@example.org\n" for number in range(MEMBERS))
        cgi.run("members", "import", cgi.put("../list.csv", members))
        put_floor(cgi)
        browser, plain = stack.enter_context(chromium(sites)), stack.enter_context(requests.Session())
        work = {  # with the most starts of Python, and the most floors
            "a returning member, CGI": (cgi, sign_in, 2, 3.5),
            "a signed-out visit, CGI": (cgi, visit_signed_out, 0, None),
            "the members table, CGI": (cgi, open_the_table, 1, 4),
            "a returning member, FastCGI": (fastcgi, sign_in, 0, 0.5),
            "a returning member, Passenger": (passenger, sign_in, 0, 0.5),
        }
        steps = {}
        for name, (site, step, *targets) in work.items():
            for cache in ("empty", "kept"):
                person = joined(browser, site, site.link("--group", "owner"), keeps_cache=cache == "kept")
                steps[f"{name}, cache {cache}"] = (site, functools.partial(step, person), *targets)
        cases = {name: costing(site, step) for name, (site, step, _, _) in steps.items()}
        cases["lean floor"] = costing(cgi, lambda: plain.get(cgi.url + "/floor/floor", verify=cgi.ca), 20)
        times = interleaved(cases, ROUNDS)
        print(f"CPU time on the server, while Chromium does the work. {ROUNDS} rounds of {VISITS}.")
        report("lean floor", statistics.median(times["lean floor"]) * 1000, unit="ms")
        starts = {site: site.count_starts() for site in sites}
        for name, (site, step, most_starts, most_floors) in steps.items():
            report_ratio(times, name, "lean floor", most_floors)
            step()
            report("    starts of Python", len(starts[site]()), most_starts)
