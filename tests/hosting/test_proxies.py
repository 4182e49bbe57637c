"""The examples for nginx and Caddy, in front of gunicorn."""

import http.client
import json
import os
import shutil
import ssl

import pytest
import requests

from favidid_edge import Edge, Identity
from tests.rig.planet import Home
from tests.rig.servers import PLANET, ROOT, free_port, running

NGINX = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
    server {{
        listen 127.0.0.1:{port} ssl; ssl_certificate {0}; ssl_certificate_key {1}; root site;
        {example}
    }}
}}
"""
CADDY = "{\nadmin off\nauto_https off\n}\n"


class Site(Home):
    def get(self, path, method="GET", **headers):
        return requests.request(method, self.url + path, headers=headers, verify=self.ca, allow_redirects=False)

    def sign_in(self, *options):
        self.session = Edge(Identity.generate(), consent=lambda _: True, ca_file=self.ca).login(self.link(*options))
        return f"PlanetaryCode={self.session.cookies['PlanetaryCode']}"


@pytest.fixture
def start(stack, tmp_path, certificate):
    def start(proxy, last_line="file_server"):
        if not (program := shutil.which(proxy, path=os.environ["PATH"] + ":/usr/sbin")):
            pytest.skip(f"{proxy} is not installed")
        port, inner = free_port(), free_port()
        url = f"https://localhost:{port}"
        site = Site(tmp_path / "planet").init(url, trusted_proxies="127.0.0.1", methods="favidid, dfos")
        site.url, site.port, site.ca = url, port, certificate[0]
        for folder in ("members", "board"):
            (tmp_path / "site" / folder).mkdir(parents=True)
            (tmp_path / "site" / folder / "index.html").write_text("members only")
        (tmp_path / "site/index.html").write_text("public")
        example = (ROOT / "examples" / {"nginx": "nginx.conf", "caddy": "Caddyfile"}[proxy]).read_text()
        example = example.replace(":8000", f":{inner}")
        if proxy == "nginx":
            config = NGINX.format(*certificate, port=port, example=example)
            command = [program, "-p", tmp_path, "-c", "config", "-e", "stderr"]
        else:
            head = "{} {{\nbind 127.0.0.1\ntls {} {}".format(url, *certificate)
            config = CADDY + example.replace("example.com {", head).replace("/srv/site", "site")
            config = config.replace("file_server", last_line)
            command = [program, "run", "--adapter", "caddyfile", "--config", "config"]
        (tmp_path / "config").write_text(config)
        stack.enter_context(running([*PLANET, "--home", site.home, "serve", "--bind", f"127.0.0.1:{inner}"], inner))
        stack.enter_context(running(command, port, env={"HOME": str(tmp_path)}))
        return site

    return start


@pytest.mark.parametrize("proxy", ["nginx", "caddy"])
def test_example_protects_a_folder(start, proxy):
    site, page = start(proxy), "/members/?a=1&b"
    assert (site.get("/").text, site.get(page).status_code, site.get(page, "POST").status_code) == ("public", 401, 401)
    assert (
        site.get(page, Accept="text/html").headers["Location"] == "/Favicond_/favidid/login?next=/members/%3Fa%3D1%26b"
    )
    assert site.get("/.well-known/dfos-app.json").json()["redirect_uris"]
    for path in (
        "//members/",
        "/x/../members/",
        "/%6dembers/",
        "/Favicond_/../members/",
        "/x/%2e%2e/members%2findex.html",
    ):
        tls = ssl.create_default_context(cafile=site.ca)
        (connection := http.client.HTTPSConnection("localhost", site.port, context=tls)).request("GET", path)
        assert b"members only" not in connection.getresponse().read(), path
        connection.close()
    answer = site.get(page, Cookie=(cookie := site.sign_in()))
    assert (answer.text, answer.headers["Cache-Control"]) == ("members only", "private, no-cache")
    site.session.logout()
    assert site.get(page, Cookie=cookie).status_code == 401


def test_caddy_checks_the_group_and_tells_an_app_who_it_is(start, other):
    app = other(
        lambda asked: (200, {"Cache-Control": "public"}, json.dumps([asked.path, dict(asked.headers)]).encode())
    )
    site = start("caddy", f"reverse_proxy 127.0.0.1:{app.server_port}")
    ada, bo = site.sign_in("--name", "Ada"), site.sign_in("--name", "Bo", "--group", "board")
    assert [site.get("/board/?group=", Cookie=cookie).status_code for cookie in ("", ada, bo)] == [401, 403, 200]
    forged = {"Remote-User": "x", "Remote-Name": "Olga", "Remote-Groups": "owner"}
    forged.update(Remote_User="x", remote_groups="owner")
    answer = site.get("/members/?a=1", Cookie=ada, **forged)
    path, seen = answer.json()
    assert (path, answer.headers["Cache-Control"]) == ("/members/?a=1", "private, no-cache")
    told = {name: value for name, value in seen.items() if "remote" in name.lower() and value}
    assert told == {"Remote-User": site.members()["Ada"]["id"], "Remote-Name": "Ada"}
    assert "remote" not in site.get("/", **forged).text.lower()
