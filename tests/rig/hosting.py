"""A hosting account with the zip extracted in it, driven as its owner and its visitors would."""

import functools
import hashlib
import http.client
import json
import os
import re
import shutil
import ssl
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import requests

from favidid_planet.cli import main

from . import apache
from .pages import BASE
from .planet import Home, code_in, invoke
from .servers import ROOT, free_port, make_certificate
from .signer import AUTH, Key, nonce_in

WHEELS = ROOT / ".wheels"
SECRET = "members only"
PAGE = f'<link rel="icon" href="data:,">{SECRET}'
WORDPRESS = """# BEGIN WordPress
<IfModule mod_rewrite.c>
RewriteEngine On
RewriteRule .* - [E=HTTP_AUTHORIZATION:%{HTTP:Authorization}]
RewriteBase BASE
RewriteRule ^index\\.php$ - [L]
RewriteCond %{REQUEST_FILENAME} !-f
RewriteCond %{REQUEST_FILENAME} !-d
RewriteRule . BASEindex.php [L]
</IfModule>
# END WordPress
"""


def build(folder, mode="cgi", *options):
    path = folder / f"{mode}-{len(list(folder.iterdir()))}.zip"
    result = invoke(main, "bundle", "-o", path, "--mode", mode, "--wheels", WHEELS, *options)
    assert result.exit_code == 0, result.stderr
    return path


@functools.cache
def pythons():
    """One interpreter for each Python 3 that this machine has, by its minor version."""
    found = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv").glob("versions/3.*/bin/python3")
    minors = {int(path.parts[-3].split(".")[1]): path for path in found if re.fullmatch(r"[\d.]+", path.parts[-3])}
    return {**minors, sys.version_info[1]: sys.executable}


def wordpress_rules(base):
    return WORDPRESS.replace("BASEindex", base + "index").replace("Base BASE", f"Base {base}")


@contextmanager
def account(archive, cold=False, name="chess club"):
    """Unless it is cold, it starts with the .pyc files of the accounts before it, which saves a second or two."""
    # Not under pytest's folder, which only its own user may enter.
    top = Path(tempfile.mkdtemp(prefix="favidid-")).resolve()
    compiled = Path(archive).with_suffix(".compiled")
    try:
        made = Account(top, archive, name)
        lib = made.folder / "favidid/lib"
        if compiled.exists() and not cold:
            shutil.copytree(compiled, lib, dirs_exist_ok=True)
            made.claim(lib)
        yield made
        for folder in lib.rglob("__pycache__"):
            shutil.copytree(folder, compiled / folder.relative_to(lib), dirs_exist_ok=True)
    finally:
        shutil.rmtree(top, ignore_errors=True)


class Account(Home):
    def __init__(self, top, archive, name):
        self.top, self.folder, self.run_folder = top, top / name, top / "run"
        self.site, self.port = self.folder / "public_html", free_port()
        self.url, self.python = f"https://localhost:{self.port}", self.run_folder / "venv/bin/python"
        super().__init__(self.folder / "favidid/home")
        top.chmod(0o755)
        self.run_folder.mkdir()
        self.site.mkdir(parents=True)
        self.ca = make_certificate(self.run_folder)[0]
        self.claim()
        self.call(apache.PYTHON, "-m", "venv", "--without-pip", self.run_folder / "venv", check=True)
        self.extract(archive)
        self.put("index.html", '<link rel="icon" href="data:,">public')
        self.put("members/index.html", PAGE)

    def claim(self, path=None):
        """Give the files to the account's user."""
        if apache.UNPRIVILEGED:
            subprocess.run(["chown", "-hR", f"{apache.NOBODY}:{apache.NOBODY}", path or self.top], check=True)

    def call(self, *command, **options):
        options = {"cwd": self.folder, "env": apache.PATH, "timeout": 120, **apache.UNPRIVILEGED, **options}
        return subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)

    def extract(self, archive):
        shutil.copy(archive, self.folder / "favidid.zip")
        self.call("unzip", "-oq", "favidid.zip", check=True)

    def put(self, name, text):
        path = Path(os.path.normpath(self.site / name))
        new = next((each for each in reversed([path, *path.parents]) if not each.exists()), path)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        self.claim(new)
        return path

    @contextmanager
    def served(self, mode="cgi", more="", docroot=None, **options):
        self.site = self.folder / docroot if docroot else self.site
        more = more.replace("ACCOUNT", str(self.folder))
        if mode == "passenger":
            more += apache.passenger_app("/Favicond_", self.folder / "favidid")
        with apache.serving(self.run_folder, self.site, self.port, more=more, **options) as self.process:
            yield self

    def with_directory_privacy(self, path, users, require="valid-user"):
        """Give a folder a password as cPanel does. Each user has a password and htpasswd's option for its hash."""
        if not shutil.which("htpasswd"):
            pytest.skip("htpasswd is not installed")
        file = self.put(f"../.htpasswds{path}/passwd", "")
        for user, (password, option) in users.items():
            self.call("htpasswd", "-b" + option, file, user, password, check=True)
        rules = f'AuthType Basic\nAuthName "Protected"\nAuthUserFile "{file}"\nRequire {require}\n'
        return self.put(f".{path}/.htaccess", f"#------cp:ppd\n{rules}#------cp:ppd\n")

    def with_released_gate(self, path, form):
        """Put on a folder the gate that the first release wrote."""
        kind, area = ("rewrite", "plain-all") if form == "rewrite" else ("if", "all")
        text = (ROOT / f"tests/hosting/released/{form}.htaccess").read_text()
        self.put(f".{path}/.htaccess", text.replace("/MARKERS", str(self.home / "gate")))
        gates = [{"path": path, "group": None, "kind": kind, "is_proven": True}]
        self.put(self.home / "gates.json", json.dumps({"version": 1, "gates": gates, "trial": None}))
        self.put(self.home / "gate" / area / "none", "").unlink()
        for folder in (self.home, self.home / "gate", self.home / "gate" / area):
            folder.chmod(0o711)
        return self

    def count_starts(self):
        """Make the launcher note each of its starts. Return a function that lists those since its last call."""
        log, launcher = self.put("../starts.log", ""), self.site / "Favicond_/favidid"
        note = f"open({str(log)!r}, 'ab', 0).write(os.environb.get(b'PATH_INFO', b'FastCGI') + b'\\n')\n"
        launcher.write_text(launcher.read_text().replace("\nDEPTH =", f"\n{note}DEPTH ="))

        def starts():
            found = log.read_text().split()
            log.write_text("")
            return found

        return starts

    def with_logo_and_colour(self):
        self.put(self.home / "logo.png", (ROOT / "docs/screenshot.png").read_bytes())
        self.set("logo = logo.png\naccent = #336699")
        return self.named("The Chess Club")

    def named(self, realm):
        file = self.home / "favidid.ini"
        file.write_text(re.sub(r"(?m)^realm\b.*", "", file.read_text()))
        self.set(f"realm = {realm}")
        return self

    @property
    def error_log(self):
        return (self.run_folder / "error.log").read_text()

    def attempt(self, *arguments):
        result = self.call(self.python, "favidid/manage.py", *arguments)
        assert "Traceback" not in result.stderr, result.stderr
        result.exit_code = result.returncode
        return result

    def request(self, method, path, code=None, headers=(), **options):
        headers = {**({"Cookie": f"PlanetaryCode={code}"} if code else {}), **dict(headers)}
        options = {"verify": self.ca, "allow_redirects": False, "timeout": 120, **options}
        return requests.request(method, self.url + path, headers=headers, **options)

    def get(self, path, code=None, headers=(), **options):
        return self.request("GET", path, code, headers, **options)

    def raw(self, path):
        """Return the body for a path that is sent as it is written, dots and all."""
        context = ssl.create_default_context(cafile=self.ca)
        with closing(http.client.HTTPSConnection("localhost", self.port, context=context, timeout=120)) as connection:
            connection.request("GET", path)
            return connection.getresponse().read().decode(errors="replace")

    def serves(self, path, code=None):
        response = self.get(path, code)
        if response.headers.get("Location", "").startswith(f"{self.url}{BASE}gate?"):  # LiteSpeed's refusal
            return False
        assert response.status_code in (200, 401, 403), (path, response.status_code, self.error_log)
        assert (SECRET in response.text) == (response.status_code == 200), path
        return response.status_code == 200

    @property
    def setup_code(self):
        return (self.home / "setup-code.txt").read_text()

    def set_up(self):
        assert self.get(BASE + "setup").status_code == 200, self.error_log
        form = {"code": self.setup_code, "domains": self.url, **(self.database.form if self.database else {})}
        answer = self.request("POST", BASE + "setup", data=form)
        self.owner_token = answer.headers["Location"].partition("#invite=")[2]
        return self

    def sign_in(self, key, invite=""):
        nonce = nonce_in(self.request("POST", AUTH, headers={"F-FaviDiD": key.did}))
        headers = {"Authorization": f"FaviDiD0-3 {key.proof(nonce, aud='localhost')}", "F-Invite": invite}
        answer = self.request("POST", AUTH, headers=headers)
        assert answer.status_code == 200, (answer.headers, self.error_log)
        return code_in(answer)

    def owner(self):
        return self.sign_in(Key(), self.owner_token)

    def signed_in(self, name="Ada", *groups):
        return self.sign_in(self.member(name, *groups))

    def expired_code(self):
        """Return a code that has passed the gate on /members, once its few seconds are over."""
        key, settings = self.member("Brief"), (self.home / "favidid.ini").read_text()
        self.set("session_days = 0.00006")
        code, ends = self.sign_in(key), time.time() + 6
        (self.home / "favidid.ini").write_text(settings)
        assert self.serves("/members/", code)
        time.sleep(ends - time.time())
        return code

    def set(self, line):
        with open(self.home / "favidid.ini", "a") as file:
            file.write(line + "\n")

    def markers_of(self, code):
        names = (code, hashlib.sha1(code.encode()).hexdigest())
        return [path for path in (self.home / "gate").rglob("*") if path.name in names]

    def published(self):
        """Every file and folder of the site, with its bytes and its mode. Not those that FaviDiD generates."""
        paths = sorted(path for path in self.site.rglob("*") if "generated" not in path.parts)
        return {path: (path.is_file() and path.read_bytes(), os.lstat(path).st_mode) for path in paths}

    def doctor(self):
        """Return what is not ok, by check."""
        result = self.attempt("doctor", "--json")
        found = [each for each in json.loads(result.stdout) if each["status"] != "ok"]
        assert result.exit_code == any(each["status"] == "failed" for each in found)
        assert all(each["cure"] for each in found)
        said = {each["check"]: "" for each in found}
        for each in found:
            said[each["check"]] += f"{each['status']}: {each['message']} {each['cure']}\n"
        return said


class Door:
    """The account, as a Planet in this process is driven."""

    def __init__(self, account):
        self.account = account

    def request(self, method, path, headers, **options):
        response = self.account.request(method, path, headers=headers, **options)
        response.headers.getlist = response.raw.headers.getlist
        response.json = response.json() if "json" in response.headers["Content-Type"] else None
        return response
