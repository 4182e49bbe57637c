"""Debian's Firefox and WebKitGTK, which Playwright cannot drive, through WebDriver."""

import os
import shutil
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import requests

from .pages import BASE
from .servers import free_port, running

FIREFOX = os.environ.get("FIREFOX") or shutil.which("firefox-esr") or shutil.which("firefox")
GECKODRIVER = os.environ.get("GECKODRIVER") or shutil.which("geckodriver")
MINIBROWSER = next(Path("/usr/lib").glob("*/webkit2gtk-4.*/MiniBrowser"), None)
_ELEMENT = "element-6066-11e4-a52e-4f735466cecf"
# With this proxy, which nothing listens on, Firefox can reach loopback alone.
_QUIET = {
    "network.proxy.type": 1,
    **{f"network.proxy.{scheme}": "127.0.0.1" for scheme in ("http", "ssl")},
    **{f"network.proxy.{scheme}_port": 9 for scheme in ("http", "ssl")},
    "network.proxy.failover_direct": False,
    "network.proxy.allow_bypass": False,
    "network.dns.disablePrefetch": True,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "app.update.enabled": False,
    "toolkit.telemetry.enabled": False,
}
_FIND = """
const [selector, text] = arguments;
const isMatch = (each) => each.getClientRects().length && !each.disabled && each.innerText.includes(text);
return document.readyState === "complete" && [...document.querySelectorAll(selector)].find(isMatch) || null;
"""


def lacking(browser):
    needed = {"Firefox": FIREFOX, "geckodriver": GECKODRIVER}
    if browser == "webkit":
        needed = {"MiniBrowser": MINIBROWSER, **{name: shutil.which(name) for name in ("WebKitWebDriver", "Xvfb")}}
    return ", ".join(name for name, path in needed.items() if not path)


@contextmanager
def browsing(browser, folder):
    """Start a browser with a new profile."""
    folder.mkdir()
    port, environment = free_port(), {**os.environ, "HOME": str(folder)}
    with ExitStack() as stack:
        if browser == "firefox":
            command = [GECKODRIVER, "--port", port, "--websocket-port", 0, "--log", "error", "--profile-root", folder]
            options = {"moz:firefoxOptions": {"binary": FIREFOX, "args": ["-headless"], "prefs": _QUIET}}
        else:
            environment["DISPLAY"] = stack.enter_context(_display())
            command = ["WebKitWebDriver", f"--port={port}"]
            options = {"webkitgtk:browserOptions": {"binary": str(MINIBROWSER), "args": ["--automation"]}}
        stack.enter_context(running(command, port, env=environment, stdout=subprocess.DEVNULL))
        driver = Driver(f"http://127.0.0.1:{port}/session")
        session = driver.send("", capabilities={"alwaysMatch": {"acceptInsecureCerts": True, **options}})
        driver.url += f"/{session['sessionId']}"
        driver.version = session["capabilities"]["browserVersion"]
        stack.callback(requests.delete, driver.url, timeout=60)
        yield driver


@contextmanager
def _display():
    reading, writing = os.pipe()
    server = subprocess.Popen(["Xvfb", "-displayfd", str(writing), "-nolisten", "tcp"], pass_fds=[writing])
    os.close(writing)
    try:
        with open(reading) as pipe:
            yield f":{pipe.readline().strip()}"
    finally:
        server.terminate()
        server.wait(60)


class DriverError(Exception):
    pass


class Driver:
    def __init__(self, url):
        self.url = url

    def send(self, command, /, **body):
        answer = requests.post(self.url + command, json=body, timeout=120)
        if not answer.ok:
            raise DriverError(answer.json()["value"])
        return answer.json()["value"]

    def run(self, script, *arguments):
        """The script is the body of an async function, whose arguments are in `args`."""
        return self.send(
            "/execute/sync", script=f"return (async (...args) => {{{script}}})(...arguments)", args=arguments
        )

    def open(self, url):
        self.send("/url", url="about:blank")
        self.send("/url", url=url)

    def find(self, selector, text=""):
        """Wait for a visible element that has this text."""
        for _ in range(600):
            with suppress(DriverError):  # the page may be on its way out
                if found := self.send("/execute/sync", script=_FIND, args=[selector, text]):
                    return found
            time.sleep(0.05)
        raise AssertionError(f"No {selector} with {text!r} in: {self.run('return document.body.innerText')}")

    def sees(self, text):
        self.find("body", text)

    def press(self, name):
        self.send(f"/element/{self.find('button, a', name)[_ELEMENT]}/click")

    def fill(self, selector, text):
        self.send(f"/element/{self.find(selector)[_ELEMENT]}/value", text=text)

    def me(self):
        return self.run("return (await fetch(args[0])).json()", BASE + "me")
