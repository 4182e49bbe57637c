"""The gate against htpasswd, and the CGI launcher against the least that any Python sign-in must load."""

import base64
import operator
import re
import shutil
import statistics
import subprocess
import time
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import urlencode

import requests

from tests.rig import apache, hosting
from tests.rig.signer import AUTH, nonce_in

from .measuring import report

ROUNDS, SECONDS, STARTS = 7, 3, 100
FILE = "x" * 2048
FLOOR = """#!/usr/bin/python3 -IS
import sys
sys.path.insert(0, {lib!r})
import sqlite3, json, hashlib, hmac, nacl.signing
print("Content-Type: text/plain\\n")
"""


def requests_a_second(site, path, header):
    assert site.get(path, headers=[header.split(": ")]).text == FILE
    command = ["wrk", "-t1", "-c4", f"-d{SECONDS}s", "-H", header, f"https://127.0.0.1:{site.port}{path}"]
    output = subprocess.check_output(command, text=True)
    assert "Non-2xx" not in output, output
    return float(re.search(r"Requests/sec:\s+([\d.]+)", output)[1])


def static_files(site, code):
    cookie, password = (
        f"Cookie: PlanetaryCode={code}",
        "Authorization: Basic " + base64.b64encode(b"ada:secret").decode(),
    )
    ways = {"open": cookie, "gated": cookie, "apr1": password, "bcrypt": password}
    for name, flag in (("apr1", "-m"), ("bcrypt", "-B")):
        site.call("htpasswd", "-bc", flag, name, "ada", "secret", check=True)
        rules = f'AuthType Basic\nAuthName x\nAuthUserFile "{site.folder / name}"\nRequire valid-user\n'
        site.put(f"{name}/.htaccess", rules)
    assert [site.get(f"/{name}/file.txt").status_code for name in ways] == [200, 401, 401, 401]
    # With the launcher gone, a request that needed Python could not succeed.
    launcher = site.site / "Favicond_/favidid"
    launcher.rename(site.folder / "away")
    rounds = [
        {name: requests_a_second(site, f"/{name}/file.txt", header) for name, header in ways.items()}
        for _ in range(ROUNDS)
    ]
    (site.folder / "away").rename(launcher)
    print(f"A 2 KB file over TLS, with the launcher taken away. Medians of {ROUNDS} rounds of {SECONDS} s.")
    for name in ways:
        report(name, statistics.median(each[name] for each in rounds), unit="req/s")
    for peer, target in (("open", 0.65), ("apr1", 1.4), ("bcrypt", 7)):
        ratios = sorted(each["gated"] / each[peer] for each in rounds)
        name = f"gated / {peer} (rounds: {ratios[0]:.2f} to {ratios[-1]:.2f})"
        report(name, statistics.median(ratios), target, at_least=True)


class Call(NamedTuple):
    method: str
    path: str
    status: int
    headers: dict
    form: dict = {}  # noqa: RUF012
    path_info: str = ""  # if Apache makes another of the address, as for a gate's error document


def put_floor(site):
    floor = site.put("floor/floor", FLOOR.format(lib=str(site.folder / "favidid/lib")))
    floor.chmod(0o755)
    site.put("floor/.htaccess", "SetHandler cgi-script\n")
    return floor


def time_under_cgi(site, cases, target):
    """Each case is a function that returns its next Call."""
    floor = put_floor(site)
    cases = {"lean floor": lambda: Call("GET", "/floor/floor", 200, {}), **cases}
    served, alone, memory = ({name: [] for name in cases} for _ in range(3))
    with requests.Session() as browser:
        for _ in range(STARTS):
            for name, case in cases.items():
                call, start = case(), time.perf_counter()
                options = {"headers": call.headers, "data": call.form, "verify": site.ca, "allow_redirects": False}
                answer = browser.request(call.method, site.url + call.path, **options)
                served[name].append(time.perf_counter() - start)
                assert answer.status_code == call.status, name
                browser.cookies.clear()

                call, program = case(), floor if name == "lean floor" else site.site / "Favicond_/favidid"
                options, start = {"env": cgi_variables(call), "input": urlencode(call.form)}, time.perf_counter()
                result = site.call("/usr/bin/time", "-f", "%M", program, timeout=None, **options)
                alone[name].append(time.perf_counter() - start)
                assert program == floor or f"Status: {call.status}" in result.stdout, (name, result.stdout)
                memory[name].append(int(result.stderr.split()[-1]) * 1024 / 1e6)
    for title, times in (("through Apache", served), ("the process alone", alone)):
        print(f"A CGI request, {title}. Medians of {STARTS} rounds.")
        floors = times.pop("lean floor")
        report("lean floor", statistics.median(floors) * 1000, unit="ms")
        for name, each in times.items():
            report(f"{name} / lean floor", statistics.median(map(operator.truediv, each, floors)), target)
    print("The process's peak memory, the highest seen.")
    for name, each in memory.items():
        report(name, max(each), None if name == "lean floor" else 25, unit="MB")


def cgi_variables(call):
    script, (path, _, query) = "/Favicond_/favidid", call.path.partition("?")
    environ = {"HTTP_" + name.upper().replace("-", "_"): value for name, value in call.headers.items()}
    environ.update(REQUEST_METHOD=call.method, REQUEST_URI=call.path, QUERY_STRING=query, HTTPS="on", **apache.PATH)
    environ.update(SCRIPT_NAME=script, PATH_INFO=call.path_info or path.removeprefix(script))
    environ.update(CONTENT_LENGTH=str(len(urlencode(call.form))), CONTENT_TYPE="application/x-www-form-urlencoded")
    environ.update(REMOTE_ADDR="127.0.0.1", SERVER_PROTOCOL="HTTP/1.1", TZ="UTC")
    return {**environ, "FAVIDID_NOW": time.strftime("%Y%m%d%H%M%S", time.gmtime())}


def cgi_requests(site, key):
    did = {"F-FaviDiD": key.did}

    def proof():
        nonce = nonce_in(site.request("POST", AUTH, headers=did))
        return Call("POST", AUTH, 200, {**did, "Authorization": f"FaviDiD0-3 {key.proof(nonce, aud='localhost')}"})

    cases = {
        "sign-in, the challenge": lambda: Call("POST", AUTH, 401, did),
        "sign-in, the proof": proof,
        "a program's request for a gated file": lambda: Call("GET", "/gated/file.txt", 401, {}, path_info="/gate"),
    }
    time_under_cgi(site, cases, 1.5)


def lacking():
    return apache.lacking() or ", ".join(each for each in ("wrk", "htpasswd", "time") if not shutil.which(each))


@contextmanager
def hosted(folder):
    with hosting.account(hosting.build(folder)) as account:
        for name in ("open", "gated", "apr1", "bcrypt"):
            account.put(f"{name}/file.txt", FILE)
        with account.served(more="MaxKeepAliveRequests 0\nStartServers 6\nMinSpareServers 6") as site:
            key = site.set_up().member()
            site.run("protect", "/gated")
            yield site, key


def run_gate(folder):
    with hosted(folder) as (site, key):
        static_files(site, site.sign_in(key))


def run_cgi(folder):
    with hosted(folder) as (site, key):
        cgi_requests(site, key)
