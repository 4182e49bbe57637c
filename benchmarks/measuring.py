"""Taking turns, and saying how it went."""

import io
import statistics
import sys
import time

AGENT = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"

misses = []


def report(name, value, target=None, *, at_least=False, unit=""):
    is_met = target is None or (value >= target if at_least else value <= target)
    bound = "at least" if at_least else "at most"
    verdict = "" if target is None else f"{bound} {target}: {'met' if is_met else 'MISSED'}"
    print(f"  {name:72}{value:10.2f} {unit:6}{verdict}", flush=True)
    if not is_met:
        misses.append(name)


def interleaved(cases, rounds):
    """Run each case once a round, after one round to warm up. A case returns the seconds that one of its steps took."""
    times = {name: [] for name in cases}
    for number in range(rounds + 1):
        for name in list(cases)[:: -1 if number % 2 else 1]:  # so that none always runs after the same other
            times[name].append(cases[name]())
    return {name: each[1:] for name, each in times.items()}


def report_times(times, unit="µs"):
    for name, each in times.items():
        report(name, statistics.median(each) * {"µs": 1e6, "s": 1}[unit], unit=unit)


def report_ratio(times, name, peer, target=None, *, at_least=False):
    """The median of each round's own ratio."""
    ratios = sorted(one / other for one, other in zip(times[name], times[peer]))
    low, _, high = statistics.quantiles(ratios, method="inclusive")
    report(f"{name} / {peer} ({low:.2f} to {high:.2f})", statistics.median(ratios), target, at_least=at_least)


def timed(step, inputs):
    """Return the mean seconds of a step, and what each one gave."""
    start = time.perf_counter()
    results = [step(each) for each in inputs]
    return (time.perf_counter() - start) / len(results), results


def environ(path, method="GET", **headers):
    """A browser's request, as a WSGI server hands it over."""
    path, _, query = path.partition("?")
    return {
        "REQUEST_METHOD": method,
        "SCRIPT_NAME": "",
        "PATH_INFO": path,
        "QUERY_STRING": query,
        "SERVER_NAME": "example.com",
        "SERVER_PORT": "443",
        "SERVER_PROTOCOL": "HTTP/1.1",
        "REMOTE_ADDR": "192.0.2.1",
        "HTTP_HOST": "example.com",
        "HTTP_ACCEPT": "text/html,*/*;q=0.8",
        "HTTP_USER_AGENT": AGENT,
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": "https",
        "wsgi.input": io.BytesIO(),
        "wsgi.errors": sys.stderr,
        **{"HTTP_" + name.upper(): value for name, value in headers.items()},
    }


def call(app, request):
    """Return the status, the headers and the body."""
    head = []
    body = app(request, lambda status, headers, error=None: head.extend((status, headers)))
    return *head, b"".join(body)


def serving(app, requests):
    """A case: the app answers what `requests()` gives, and each answer must be a 200."""

    def case():
        seconds, answers = timed(lambda request: call(app, request), requests())
        assert {answer[0] for answer in answers} == {"200 OK"}, answers[0]
        return seconds

    return case
