"""The whole product, over real HTTPS under gunicorn."""

import http.client
import ssl
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from favidid_edge import Edge, Identity, SignInRefused
from favidid_edge.cli import main
from tests.rig.planet import Home, error_line, invoke
from tests.rig.servers import PLANET, free_port, running
from tests.rig.signer import AUTH, Key, nonce_in


def proof_headers(planet, key, **more):
    challenge = requests.post(planet.url + AUTH, headers={"F-FaviDiD": key.did}, verify=planet.ca, timeout=60)
    return {"Authorization": f"FaviDiD0-3 {key.proof(nonce_in(challenge), aud='localhost')}", **more}


def connect(planet):
    context = ssl.create_default_context(cafile=planet.ca)
    return http.client.HTTPSConnection(planet.url.removeprefix("https://"), context=context, timeout=60)


def send(planet, method, path, headers, before=lambda: None):
    """With http.client, which sends the path as it is given."""
    connection = connect(planet)
    try:
        before()
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        response.data = response.read()
        return response
    finally:
        connection.close()


def all_at_once(planet, requests_headers):
    barrier = threading.Barrier(len(requests_headers), timeout=60)
    with ThreadPoolExecutor(len(requests_headers)) as pool:
        responses = pool.map(lambda headers: send(planet, "POST", AUTH, headers, barrier.wait), requests_headers)
        return Counter((response.status, response.headers["F-Reason"]) for response in responses)


def cookie(planet, key):
    return {"Cookie": send(planet, "POST", AUTH, proof_headers(planet, key)).headers["Set-Cookie"].split(";")[0]}


def edge(planet):
    return Edge(Identity.generate(), consent=lambda asked: asked.domain == "localhost", ca_file=planet.ca)


def test_member_reads_the_page_and_a_stranger_is_refused(serve):
    planet = serve()
    session = edge(planet).login(planet.owner_invite["url"], name="Zoë")
    assert session.get(planet.url).text == "members only"
    assert planet.members()["Zoë"]["groups"] == ["owner"]
    with pytest.raises(SignInRefused) as refused:
        edge(planet).login(planet.url)
    assert refused.value.reason == "not-a-member"
    session.logout()
    assert (session.get(planet.url).status_code, planet.json("sessions", "list")) == (401, [])


def test_client_made_with_pyjwt_signs_in(serve):
    planet = serve()
    assert send(planet, "GET", "/", cookie(planet, planet.member())).data == b"members only"


def test_edge_resumes_and_after_a_revocation_signs_in_again(serve):
    planet = serve()
    client = edge(planet)
    client.login(planet.owner_invite["url"])
    session = client.login(planet.url)
    assert len(planet.json("sessions", "list")) == 1
    planet.run("sessions", "revoke", "--all")
    assert session.get(planet.url).text == "members only"
    assert session.post(planet.url + "/Favicond_/favidid/logout").status_code == 204


def test_command_asks_again_after_a_revocation_and_forgets_at_logout(serve):
    planet = serve()

    def favidid(*arguments):
        return invoke(main, *arguments, "--ca-file", planet.ca)

    favidid("login", planet.owner_invite["url"], "--yes")
    assert favidid("get", planet.url).stdout == "members only"
    assert "404" in error_line(favidid("get", planet.url + "/missing"))
    planet.run("sessions", "revoke", "--all")
    assert "has ended this session" in error_line(favidid("get", planet.url))
    assert favidid("get", planet.url, "--yes").stdout == "members only"
    favidid("login", planet.json("invite", "--group", "board")["url"], "--yes")
    favidid("logout", planet.url)
    assert planet.json("sessions", "list") == []
    assert "not signed in" in error_line(favidid("get", planet.url))


@pytest.mark.parametrize("journal", ["rollback", "wal"])
def test_one_proof_sent_20_times_at_once_succeeds_once(serve, journal):
    planet = serve(workers=4, journal=journal, failure_limit=0)
    key = planet.member()
    for _ in range(5):
        assert all_at_once(planet, [proof_headers(planet, key)] * 20) == {(200, None): 1, (401, "bad-nonce"): 19}
    assert len(planet.json("sessions", "list")) == 5


@pytest.mark.parametrize("journal", ["rollback", "wal"])
def test_one_use_invite_tried_by_20_keys_succeeds_once(serve, journal):
    planet = serve(workers=4, journal=journal, failure_limit=0)
    for _ in range(5):
        invite = {"F-Invite": planet.invite()}
        tries = [proof_headers(planet, Key(), **invite) for _ in range(20)]
        assert all_at_once(planet, tries) == {(200, None): 1, (401, "bad-invite"): 19}
    assert len(planet.json("members", "list")) == 5


def test_block_counts_at_once_in_every_worker(serve):
    planet = serve(workers=4)
    headers = cookie(planet, planet.member())
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: send(planet, "GET", "/", headers).status, range(24))) == {200}
        planet.run("members", "block", "Ada")
        assert set(pool.map(lambda _: send(planet, "GET", "/", headers).status, range(24))) == {401}


@pytest.mark.parametrize("journal", ["rollback", "wal"])
def test_backup_is_consistent_while_people_join(serve, tmp_path, journal):
    planet = serve(workers=2, journal=journal)
    invite = {"F-Invite": planet.invite("--uses", "1000")}
    with ThreadPoolExecutor(4) as pool:
        joins = [
            pool.submit(lambda: send(planet, "POST", AUTH, proof_headers(planet, Key(), **invite))) for _ in range(60)
        ]
        for n in range(5):
            joins[n * 10].result()
            planet.run("backup", f"backup{n}")
    assert {join.result().status for join in joins} == {200}
    for n in range(5):
        copy = Home(tmp_path / f"copy{n}")
        copy.run("restore", f"backup{n}")
        used = 1000 - max(each["uses_left"] for each in copy.json("invites", "list"))
        assert len(copy.json("members", "list")) == len(copy.json("sessions", "list")) == used > 0


def test_site_serves_its_own_files_and_no_others(serve, tmp_path):
    planet = serve()
    (planet.site / "é dir").mkdir()
    for name in ("é dir/index.html", ".htpasswd", "config.php", "a.tar.gz", "../outside"):
        (planet.site / name).write_text("content")
    (planet.site / "link").symlink_to(tmp_path / "outside")
    (planet.site / "loop").symlink_to("loop")
    (planet.site / "linked").mkdir()
    (planet.site / "linked/index.html").symlink_to(tmp_path / "outside")
    headers, folder = cookie(planet, planet.member()), "/%C3%A9%20dir"
    assert send(planet, "GET", folder, headers).headers["Location"] == folder + "/"
    assert send(planet, "GET", folder + "/", {**headers, "Range": "bytes=0-3"}).data == b"cont"
    assert send(planet, "GET", "/", {**headers, "Range": "bytes=99-"}).status == 416
    assert send(planet, "GET", "/a.tar.gz", headers).headers["Content-Encoding"] is None
    far = {"If-Modified-Since": f"Mon, 01 Jan {'9' * 20} 00:00:00 GMT"}
    assert send(planet, "GET", "/", {**headers, **far}).status < 500
    assert send(planet, "GET", "/config.php", headers).status == 403
    assert send(planet, "GET", "/linked/", headers).status == 404
    for path in ("/.htpasswd", "/link", "/loop", "/../outside", "/%2e%2e/outside", "/%00", "/%ff", "/" + "a" * 999):
        assert (send(planet, "GET", path, headers).status, send(planet, "GET", path, {}).status) == (404, 401)


def test_site_that_holds_the_home_does_not_serve_it(tmp_path):
    port = free_port()
    planet, url = Home(tmp_path / "planet").init(f"localhost:{port}"), f"http://localhost:{port}"
    (tmp_path / "page.txt").write_text("page")
    with running([*PLANET, "serve", "--site", "."], port):
        session = Edge(Identity.generate(), consent=lambda asked: True).login(planet.owner_invite["url"])
        statuses = [session.get(f"{url}/{path}").status_code for path in ("page.txt", "planet/secret")]
    assert statuses == [200, 404]


def test_site_that_holds_the_database_serves_none_of_its_files(tmp_path):
    port = free_port()
    planet, url = Home(tmp_path / "planet").init(f"localhost:{port}"), f"http://localhost:{port}"
    planet.configure(database=(planet.home / "planet.db").rename(tmp_path / "a.db"), journal="wal")
    with running([*PLANET, "serve", "--site", "."], port):
        session = Edge(Identity.generate(), consent=lambda asked: True).login(planet.owner_invite["url"])
        statuses = {file.name: session.get(f"{url}/{file.name}").status_code for file in tmp_path.glob("a.db*")}
    assert statuses == {"a.db": 404, "a.db-wal": 404, "a.db-shm": 404}


def test_gunicorn_does_not_believe_a_forwarded_scheme_for_us(tmp_path):
    port = free_port()
    Home(tmp_path / "planet").init()
    with running([*PLANET, "serve", "--bind", f"127.0.0.1:{port}"], port):
        response = requests.post(f"http://127.0.0.1:{port}{AUTH}", headers={"X-Forwarded-Proto": "https"}, timeout=60)
    assert response.headers["F-Reason"] == "https-required"


def test_chunked_body_is_held_to_the_limit(serve):
    planet = serve()
    for size, status in ((10, 401), (65537, 413)):
        assert requests.post(planet.url + AUTH, iter([bytes(size)]), verify=planet.ca, timeout=60).status_code == status


def test_certificate_makes_a_bare_localhost_https(stack, tmp_path, certificate, capfd):
    port = free_port()
    home, url = Home(tmp_path / "planet").init(f"localhost:{port}"), f"https://localhost:{port}"
    command = [*PLANET, "--home", home.home, "serve", "--certfile", certificate[0], "--keyfile", certificate[1]]
    stack.enter_context(running(command, port))
    session = Edge(Identity.generate(), consent=lambda _: True, ca_file=certificate[0])
    code = session.login(f"{url}/#invite={home.owner_invite['token']}").cookies["PlanetaryCode"]
    headers = {"Authorization": f"PlanetaryCode {code}"}
    page = requests.post(f"{url}/Favicond_/favidid/account/add-device", headers=headers, verify=certificate[0])
    assert f'value="{url}/Favicond_/favidid/login#invite=' in page.text
    said = "".join(capfd.readouterr())
    assert ("http://" in said, f"domains = {url}" in said) == (False, True)
