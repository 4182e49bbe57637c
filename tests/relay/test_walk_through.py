"""docs/developer/content.md, run as it is written."""

import os
import re
import subprocess
import sys

from tests.rig.servers import ROOT

PAGE = (ROOT / "docs/developer/content.md").read_text(encoding="utf-8")
SETTING, SCRIPT, PROGRAM = (re.search(f"```{kind}\n(.*?)```", PAGE, re.DOTALL)[1] for kind in ("ini", "sh", "python"))


def walk(site):
    variables = {"SITE": site.url, "ADAS_LINK": site.link(), "BOS_LINK": site.link(), "REQUESTS_CA_BUNDLE": site.ca}
    script = f'favidid() {{ "$PYTHON" -m favidid_edge.cli "$@"; }}\n{SCRIPT}'
    environment = {**os.environ, **variables, "PYTHON": sys.executable, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script], env=environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    assert re.search(
        r"Bo is refused\n.*Revoked.*refused again\nVerified.*2 operations.*on Monday", done.stdout, re.DOTALL
    )
    assert re.search("status 401.*status 403.*has revoked", done.stderr, re.DOTALL)


def test_under_gunicorn(serve):
    walk(serve(**dict([SETTING.strip().split(" = ")])))


def test_from_the_zip_under_apaches_cgi(host):
    site = host(zip_options=("--with", "dfos")).set_up()
    site.set(SETTING)
    walk(site)
    assert len(site.json("relay", "list")) == 3


def test_library_example(capsys):
    exec(PROGRAM, {})
    assert "'length': 2" in capsys.readouterr().out
