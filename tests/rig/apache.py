"""Debian's Apache with mod_cgi, PHP and Passenger, on loopback with TLS, and never as root."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from .servers import running

APACHE = "/usr/sbin/apache2"
PYTHON = "/usr/bin/python3"  # an unprivileged user cannot run one under root's home
MODULES = Path("/usr/lib/apache2/modules")
NOBODY = 65534
UNPRIVILEGED = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.name == "posix" and not os.geteuid() else {}
PATH = {"PATH": "/usr/bin:/bin"}

USUAL = (
    "mpm_prefork authz_core authz_host authz_user authn_core authn_file auth_basic access_compat alias autoindex cgi "
    "dir env headers mime rewrite setenvif ssl"
)
_CONFIG = """
ServerRoot "{run}"
DefaultRuntimeDir "{run}"
ServerName localhost
PidFile apache.pid
ErrorLog error.log
Listen 127.0.0.1:{port}
{modules}
StartServers 2
MinSpareServers 1
TypesConfig /etc/mime.types
DirectoryIndex index.php index.html
DocumentRoot "{docroot}"
SSLEngine on
SSLCertificateFile cert.pem
SSLCertificateKeyFile key.pem
<Directory />
    AllowOverride None
    Require all denied
</Directory>
<Directory "{docroot}">
    Options Indexes FollowSymLinks ExecCGI
    AllowOverride {override}
    Require all granted
</Directory>
<Files ".ht*">
    Require all denied
</Files>
<FilesMatch "\\.php$">
    SetHandler application/x-httpd-php
</FilesMatch>
{more}
"""
_PASSENGER = """
PassengerRoot /usr/lib/ruby/vendor_ruby/phusion_passenger/locations.ini
PassengerInstanceRegistryDir "{run}"
PassengerUserSwitching off
PassengerDisableSecurityUpdateCheck on
PassengerDisableAnonymousTelemetry on
PassengerStatThrottleRate 0
PassengerLoadShellEnvvars off
PassengerPython "{run}/venv/bin/python"
"""
_FASTCGI = """
LoadModule fcgid_module {modules}/mod_fcgid.so
FcgidIPCDir "{run}/fcgid"
FcgidProcessTableFile "{run}/fcgid-table"
"""

CRS = Path("/usr/share/modsecurity-crs/owasp-crs.load")


def modsecurity():
    """Debian's recommended settings and its core rule set, blocking. It keeps no audit log, and calls nobody."""
    recommended = Path("/etc/modsecurity/modsecurity.conf-recommended").read_text()
    return f"""
LoadModule unique_id_module {MODULES}/mod_unique_id.so
LoadModule security2_module {MODULES}/mod_security2.so
{re.sub(r"(?m)^Sec(Audit|Status|Unicode|DataDir|RuleEngine).*", "", recommended)}
SecRuleEngine On
SecStatusEngine Off
SecDataDir .
Include {CRS}
"""


def lacking():
    needed = [APACHE, PYTHON, MODULES / "mod_passenger.so", MODULES / "mod_fcgid.so"]
    needed.append(next(MODULES.glob("libphp*.so"), "mod_php"))
    return ", ".join(
        [*(str(path) for path in needed if not os.path.exists(path)), *["unzip"] * (not shutil.which("unzip"))]
    )


def passenger_app(url, root, startup="wsgi.py"):
    """What cPanel writes. Stock Passenger takes it only in the server's own configuration."""
    return f"""
<Location "{url}">
    PassengerBaseURI "{url}"
    PassengerAppRoot "{root}"
    PassengerAppType wsgi
    PassengerStartupFile {startup}
</Location>
"""


def _module_named_litespeed(run):
    """It does nothing. With it, Apache runs what is in <IfModule LiteSpeed>, and skips what is for Apache."""
    if not shutil.which("cc"):
        pytest.skip("There is no C compiler")
    # The start of a module for Apache 2.4, whose headers are then not needed.
    source = """struct { int version, minor, index; const char *name; void *handle, *next; unsigned long magic;
        void *hooks[8]; } LiteSpeed = { 20120211, 0, -1, "LiteSpeed", 0, 0, 0x41503234 };"""
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-o", run / "litespeed.so", "-"], input=source.encode(), check=True
    )
    return run / "litespeed.so"


def _clock_ahead(days):
    if not (library := next(Path("/usr/lib").glob("*/faketime/libfaketime.so.1"), None)):
        pytest.skip("libfaketime is not installed")
    return {"LD_PRELOAD": str(library), "FAKETIME": f"+{days}d", "NO_FAKE_STAT": "1"}


@contextmanager
def serving(
    run,
    docroot,
    port,
    *,
    override="All",
    more="",
    modules=USUAL,
    php=False,
    zone="UTC",
    litespeed=False,
    days_ahead=0,
    fastcgi=False,
):
    files = {f"{name}_module": MODULES / f"mod_{name}.so" for name in modules.split()}
    if litespeed:
        files["LiteSpeed"] = _module_named_litespeed(run)
    if php:
        files["php_module"] = next(MODULES.glob("libphp*.so"))
    if "Passenger" in more:
        files["passenger_module"], more = MODULES / "mod_passenger.so", _PASSENGER.format(run=run) + more
    if fastcgi:
        more = _FASTCGI.format(modules=MODULES, run=run) + more
    clock = _clock_ahead(days_ahead) if days_ahead else {}
    more += "".join(f"\nPassEnv {name}" for name in clock)
    loaded = "\n".join(f"LoadModule {name} {file}" for name, file in files.items())
    config = _CONFIG.format(run=run, port=port, modules=loaded, docroot=docroot, override=override, more=more)
    (run / "apache.conf").write_text(config)
    environment = {**PATH, **clock, "TZ": zone, "HOME": str(run), "SSL_CERT_FILE": str(run / "cert.pem")}
    command = [APACHE, "-f", run / "apache.conf", "-DFOREGROUND"]
    # In a session of its own, since on stopping Apache signals its whole process group.
    with running(command, port, env=environment, cwd=run, start_new_session=True, **UNPRIVILEGED) as process:
        yield process
