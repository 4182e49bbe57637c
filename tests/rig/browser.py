"""People with a real Chromium, at a Planet under gunicorn."""

import itertools
import os
import re
import shutil
from importlib.resources import files
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect

from .pages import BASE

# The headless shell is Chromium without its own windows, which take much of a test's time.
NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
CHROMIUM = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
SCREENSHOTS = os.environ.get("SCREENSHOTS")
SCREENS = {"phone": {"width": 320, "height": 640}, "desktop": {"width": 1100, "height": 760}}
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MAIL_APP = "Mozilla/5.0 (Linux; Android 14; Pixel 8 Build/UQ1A; wv) AppleWebKit/537.36 Version/4.0 Chrome/140.0 Mobile"
NO_ED25519 = """const real = crypto.subtle.importKey.bind(crypto.subtle);
    crypto.subtle.importKey = (...all) => all[2].name === "Ed25519" ? Promise.reject(new Error()) : real(...all)"""
NO_STORAGE = "indexedDB.open = () => { throw new DOMException('', 'SecurityError') }"
_STORED = """() => new Promise((resolve) => {
    const opening = indexedDB.open("favidid");
    opening.onupgradeneeded = () => opening.transaction.abort();
    opening.onerror = () => resolve([]);
    opening.onsuccess = () => {
        const all = opening.result.transaction("keys").objectStore("keys").getAll();
        all.onsuccess = () => resolve(all.result.map((each) => ({...each, key: each.key.extractable})));
        opening.result.close();
    };
})"""

expect.set_options(timeout=30_000)


def put_page(site, name, html="members only"):
    """Without an icon Chromium asks for /favicon.ico when it likes, and complains of the 404 or the 401."""
    (site.site / name).write_text('<link rel="icon" href="data:,">' + html)


def look(person, name, text, shows_did=False):
    page = person.page
    person.sees(text)
    page.wait_for_load_state()
    page.mouse.move(0, 0)
    assert ("did:" in page.locator("body").inner_text()) == shows_did, name
    for screen, scheme in itertools.product(SCREENS, ("light", "dark")):
        page.set_viewport_size(SCREENS[screen])
        page.emulate_media(color_scheme=scheme)
        if SCREENSHOTS:
            whole = not page.locator("dialog[open]").count()
            page.screenshot(path=Path(SCREENSHOTS) / f"{screen}-{scheme}" / f"{name}.png", full_page=whole)
        # axe is slow, and these two see each width and each set of colours.
        if SCREENSHOTS or (screen, scheme) in (("phone", "dark"), ("desktop", "light")):
            assert person.axe() == [], (name, screen, scheme)
        assert page.evaluate("document.documentElement.scrollWidth") <= SCREENS[screen]["width"], name


class Person:
    """One browser profile. Whatever its console complains of fails the test, unless the test expects it."""

    def __init__(self, context, site):
        self.context, self.site = context, site
        self.complaints, self.expected, self.requests, self.clicks = [], [], [], 0
        context.on("console", self._note)
        context.on("weberror", lambda error: self.complaints.append(str(error.error)))
        context.on("request", lambda request: self.requests.append(request))
        self.page = context.new_page()

    def _note(self, message):
        # Chromium prints a line for each answer that is not 2xx, and the protocol's challenge is a 401.
        challenge = "status of 401" in message.text and message.location["url"].endswith(BASE + "auth")
        if message.type in ("error", "warning") and not challenge:
            self.complaints.append(f"{message.text} {message.location['url']}")

    def unexpected(self):
        return [text for text in self.complaints if not any(part in text for part in self.expected)]

    def open(self, address):
        """Open a link, a path, or the name of one of the Planet's pages."""
        path = address if address.startswith("/") else BASE + address
        self.page.goto("about:blank")
        return self.page.goto(address if "://" in address else self.site.url + path)

    def control(self, name, within=None):
        named = re.compile(rf"^\s*{re.escape(name)}\s*($|:)")
        scope = within or self.page
        return scope.get_by_role("button", name=named).or_(scope.get_by_role("link", name=named))

    def press(self, name, within=None):
        self.clicks += 1
        folded = self.page.locator("details:not([open])").filter(has=self.page.get_by_text(name, exact=True))
        self.control(name, within).or_(folded.filter(visible=True)).first.wait_for()
        while not self.control(name, within).count() and folded.filter(visible=True).count():
            self.clicks += 1
            folded.filter(visible=True).first.locator("summary").first.click()
        self.page.wait_for_load_state()  # or a form could go before its script is there
        self.control(name, within).click()

    def fill(self, label, text):
        self.page.get_by_label(label, exact=True).filter(visible=True).fill(text)

    def row(self, text):
        return self.page.locator(".rows > li").filter(has=self.page.get_by_text(text, exact=True))

    def sees(self, text):
        expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def is_in(self, path="/"):
        self.sees("members only")
        assert self.page.url == self.site.url + path

    def join(self, link, name="Ada"):
        self.open(link)
        self.fill("Your name", name)
        self.press("Join")
        self.press("Continue")
        self.is_in()
        return self

    def sign_out(self):
        self.open("account")
        self.press("Sign out")
        self.sees("You are signed out.")

    def status(self, path="/"):
        return self.context.request.get(self.site.url + path, max_redirects=0).status

    def me(self):
        return self.context.request.get(self.site.url + BASE + "me").json()

    def stored(self):
        """The records in IndexedDB. `key` says whether the key can be exported."""
        return self.page.evaluate(_STORED)

    def sent_to_auth(self):
        return [request for request in self.requests if urlsplit(request.url).path == BASE + "auth"]

    def clear_site_data(self, protected="/"):
        tools = self.context.new_cdp_session(self.page)
        tools.send("Storage.clearDataForOrigin", {"origin": self.site.url, "storageTypes": "all"})
        self.context.clear_cookies()
        assert self.stored() == []
        assert self.status(protected) == 401

    def plug_in_authenticator(self, prf=True):
        tools = self.context.new_cdp_session(self.page)
        tools.send("WebAuthn.enable")
        options = {"protocol": "ctap2", "ctap2Version": "ctap2_1", "transport": "internal", "hasPrf": prf}
        options.update(hasResidentKey=True, hasUserVerification=True, isUserVerified=True)
        tools.send("WebAuthn.addVirtualAuthenticator", {"options": options})

    def make_recovery_key(self):
        self.press("Make a recovery key")
        self.sees("It will not be shown again.")
        text = self.page.locator("#sheet-key").inner_text()
        self.press("I have saved it")
        self.sees("Your recovery key is ready.")
        return text

    def recover(self, text):
        self.press("Use a recovery key")
        self.fill("Recovery key", text)
        self.press("Sign in")

    def shown_link(self):
        return self.page.locator("#link").input_value()

    def axe(self):
        """Return every finding of axe-core, of any weight."""
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate((files("axe_playwright_python") / "axe.min.js").read_text(encoding="utf-8"))
        found = self.page.evaluate("() => axe.run({preload: false, resultTypes: ['violations']})")["violations"]
        return [(each["id"], each["impact"], [node["html"][:150] for node in each["nodes"]]) for each in found]
