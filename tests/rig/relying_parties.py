"""Real apps on loopback that sign members in at a hosted Planet, with the settings of docs/owner/apps.md.

They are at 127.0.0.1 and the Planet at localhost, so to a browser they are other sites.
"""

import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from . import apache
from .servers import running

GITEA = os.environ.get("GITEA") or shutil.which("gitea")

_MOD_AUTH_OPENIDC = """
OIDCProviderMetadataURL {app.issuer}/.well-known/openid-configuration
OIDCClientID {app.id}
OIDCClientSecret {app.secret}
OIDCRedirectURI {app.redirect_uri}
OIDCCryptoPassphrase {passphrase}
OIDCScope "openid profile email groups"
OIDCRemoteUserClaim preferred_username
OIDCCABundlePath {ca}
<Location /wiki>
    AuthType openid-connect
    Require valid-user
</Location>
<Location /wiki/board>
    AuthType openid-connect
    Require claim groups:board
</Location>
"""
_WIKI = '<link rel="icon" href="data:,">The wiki knows <?= $_SERVER["REMOTE_USER"] ?>'

_GITEA = """
RUN_USER = {user}
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = {port}
ROOT_URL = http://127.0.0.1:{port}/
DISABLE_SSH = true
OFFLINE_MODE = true
[database]
DB_TYPE = sqlite3
[security]
INSTALL_LOCK = true
[log]
LEVEL = Error
[cron.update_checker]
ENABLED = false
[oauth2]
ENABLED = false
[oauth2_client]
ENABLE_AUTO_REGISTRATION = true
USERNAME = preferred_username
ACCOUNT_LINKING = login
"""


def _folder(site, name):
    (folder := site.top / name).mkdir()
    site.claim(folder)
    return folder


@contextmanager
def mod_auth_openidc(site, app, port, more=""):
    """Another Apache, whose /wiki is for those who sign in."""
    if not (apache.MODULES / "mod_auth_openidc.so").exists():
        pytest.skip("mod_auth_openidc is not installed")
    run = _folder(site, f"apache-{port}")
    for name in ("cert.pem", "key.pem"):
        shutil.copy(site.run_folder / name, run)
    (run / "www/wiki/board").mkdir(parents=True)
    for page in ("wiki", "wiki/board"):
        (run / "www" / page / "index.php").write_text(_WIKI)
    (run / "www/index.html").write_text('<link rel="icon" href="data:,">Goodbye')
    site.claim(run)
    config = _MOD_AUTH_OPENIDC.format(app=app, ca=site.ca, passphrase=os.urandom(16).hex()) + more
    with apache.serving(run, run / "www", port, more=config, modules=apache.USUAL + " auth_openidc", php=True):
        yield


@contextmanager
def gitea(site, app, port):
    """Yield a function that runs one of Gitea's commands."""
    if not GITEA:
        pytest.skip("Gitea is not on PATH, and GITEA names no program")
    folder = _folder(site, "gitea")
    user = site.call("id", "-un").stdout.strip()
    (folder / "app.ini").write_text(_GITEA.format(user=user, port=port))
    site.claim(folder)
    command = [GITEA, "--work-path", folder, "--config", folder / "app.ini"]
    options = {"env": {**apache.PATH, "HOME": str(folder), "USER": user, "SSL_CERT_FILE": site.ca}, "cwd": folder}

    def run(*arguments):
        result = site.call(*command, *arguments, **options)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    run("migrate")
    run(
        *("admin", "auth", "add-oauth", "--name", "club", "--provider", "openidConnect"),
        *("--key", app.id, "--secret", app.secret, "--scopes", "profile email groups"),
        *("--auto-discover-url", f"{app.issuer}/.well-known/openid-configuration"),
        *("--group-claim-name", "groups", "--admin-group", "owner"),
    )
    with running([*command, "web"], port, stdout=subprocess.DEVNULL, **options, **apache.UNPRIVILEGED):
        yield run
