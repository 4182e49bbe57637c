"""Input past each stated limit is refused quickly under a memory cap.

"Quickly" is a cap on CPU time, which a busy machine does not use up. A process that passes it is killed.
"""

import gzip
import http.client
import json
import os
import resource
import select
import socket
import subprocess
import sys
from contextlib import suppress
from itertools import chain, repeat
from pathlib import Path
from urllib.parse import quote

import pytest

from favidid_edge.cli import main as edge_command
from tests.rig.pages import BASE
from tests.rig.planet import SECRET_PAGE, Home, code_in, error_line, invoke
from tests.rig.scripts import planet_that
from tests.rig.servers import EDGE, PLANET, ROOT, free_port, running
from tests.rig.signer import AUTH, Key, nonce_in

KIB, MIB = 2**10, 2**20
MEMORY, CPU_SECONDS = 256 * MIB, 5
FAR = 2 * MEMORY
UPLOAD = BASE + "admin/site/import"
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
MULTIPART = {"Content-Type": "multipart/form-data; boundary=b"}
FLASK_APP = """
import flask, favidid_planet
favidid_planet.FaviDiD(app := flask.Flask(__name__), home="planet")
app.get("/")(favidid_planet.login_required(lambda: "members only"))
"""


def capped(**variables):
    """The options that start a process under both caps."""

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, resource.getrlimit(resource.RLIMIT_CPU)[1]))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    # glibc would reserve 64 MiB of addresses for each thread.
    return {"preexec_fn": cap, "env": {**os.environ, "MALLOC_ARENA_MAX": "1", "PYTHONPATH": str(ROOT), **variables}}


class Server(Home):
    def post(self, path, headers=(), body=b""):
        return self.send("POST", path, {"Content-Length": len(body), **dict(headers)}, [body])

    def send(self, method, path, headers, pieces=()):
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return self.exchange(chain([f"{method} {path} HTTP/1.1\r\nHost: localhost\r\n{lines}\r\n".encode()], pieces))

    def exchange(self, pieces):
        """Send until the server answers or hangs up, as a browser does."""
        with socket.create_connection(("127.0.0.1", self.port), 60) as connection:
            with suppress(ConnectionError):
                for piece in pieces:
                    if select.select([connection], [], [], 0)[0]:
                        break
                    connection.sendall(piece)
            with http.client.HTTPResponse(connection) as response:
                response.begin()
                response.text = response.read().decode()
        return response

    def knock(self, key, headers=()):
        proof = key.proof(nonce_in(self.post(AUTH, {"F-FaviDiD": key.did})), aud="localhost")
        return self.post(AUTH, {"Authorization": f"FaviDiD0-3 {proof}", **dict(headers)})

    def as_owner(self, headers=()):
        return {"Authorization": f"PlanetaryCode {code_in(self.knock(self.owner))}", **dict(headers)}

    def worker(self):
        (pid,) = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children").read_text().split()
        return int(pid)


@pytest.fixture(scope="module", params=["serve", "flask"])
def started(request, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp(request.param), free_port()
    server = Server(folder / "planet").init(f"localhost:{port}", failure_limit=0)
    server.kind, server.port, server.owner = request.param, port, server.member("Olga", "owner")
    (folder / "index.html").write_bytes(SECRET_PAGE)
    (folder / "app.py").write_text(FLASK_APP)
    # The last option leaves it to the Planet to refuse a header that is just too long.
    gunicorn = [sys.executable, "-m", "gunicorn", "app:app", f"-b127.0.0.1:{port}", "--limit-request-field_size=9000"]
    command = gunicorn if request.param == "flask" else [*PLANET, "serve", "--site", ".", "--workers", 1]
    with running(command, port, cwd=folder, **capped(HOME=str(folder))) as server.process:
        yield server


@pytest.fixture
def server(started):
    """Each test has the CPU cap to itself. After it, the very same worker must sign a member in."""
    assert started.post(AUTH).status == 401
    worker = started.worker()
    user, system = Path(f"/proc/{worker}/stat").read_text().rpartition(")")[2].split()[11:13]
    used = int((int(user) + int(system)) / os.sysconf("SC_CLK_TCK"))
    resource.prlimit(worker, resource.RLIMIT_CPU, (used + CPU_SECONDS, resource.getrlimit(resource.RLIMIT_CPU)[1]))
    yield started
    assert started.send("GET", "/", started.as_owner()).text.encode() == SECRET_PAGE
    assert started.worker() == worker


def flood(byte=b"a"):
    return repeat(byte * 64 * KIB, FAR // (64 * KIB))


def chunked(pieces):
    return chain((b"%x\r\n%b\r\n" % (len(piece), piece) for piece in pieces), [b"0\r\n\r\n"])


def upload(data, fields=0):
    field = b'--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n\r\n'
    file = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'
    return field * fields + file + data + b"\r\n--b--\r\n"


def assert_told(response, status, words):
    assert response.status == status
    assert words in response.text


def test_header_past_8_kib(server):
    assert server.post(AUTH, {"F-FaviDiD": "did:key:".ljust(8 * KIB, "z")}).headers["F-Reason"] == "bad-did"
    for name in ("F-FaviDiD", "Authorization", "F-Invite", "Accept-Language"):
        assert_told(server.post(AUTH, {name: "a" * (8 * KIB + 1)}), 431, "longer than 8192 bytes")
    assert_told(server.send("GET", "/", {"Cookie": "a" * (8 * KIB + 1)}), 431, "longer than 8192 bytes")


def test_header_or_address_without_end(server):
    assert server.exchange(chain([b"GET / HTTP/1.1\r\nCookie: "], flood())).status == 431
    assert server.exchange(chain([b"GET /"], flood())).status in (400, 414)


def test_proof_that_strains_the_json_parser(server):
    for claims in ("[" * 5900, '{"a":' * 1100, '{"nbf":' + "9" * 5800 + "}"):
        proof = server.owner.sign_texts('{"typ":"JWT","alg":"EdDSA","proto":"FaviDiD-Auth"}', claims)
        assert server.post(AUTH, {"Authorization": f"FaviDiD0-3 {proof}"}).headers["F-Reason"] == "bad-proof"


def test_proof_past_8_kib_in_a_form(server):
    key = Key()
    proof = key.proof(nonce_in(server.post(AUTH, {"F-FaviDiD": key.did})), aud="localhost", jti="a" * 6 * KIB)
    assert_told(
        server.post(BASE + "account/add-key", server.as_owner(FORM), f"proof={proof}".encode()), 400, "bad-proof"
    )


def test_body_past_64_kib(server):
    assert server.post(AUTH, body=bytes(64 * KIB)).status == 401
    for path, headers in ((AUTH, {}), (BASE + "account/rename", server.as_owner(FORM))):
        assert_told(server.post(path, headers, bytes(64 * KIB + 1)), 413, "longer than 65536 bytes")
        assert_told(server.send("POST", path, {**headers, "Content-Length": FAR}, flood()), 413, "65536")


def test_chunked_body_past_64_kib(server):
    headers = {"Transfer-Encoding": "chunked"}
    assert server.send("POST", AUTH, headers, chunked([bytes(64 * KIB)])).status == 401
    for pieces in ([bytes(64 * KIB + 1)], flood()):
        assert_told(server.send("POST", AUTH, headers, chunked(pieces)), 413, "longer than 65536 bytes")


def test_upload_past_16_mib(server):
    owner, just_past = server.as_owner(MULTIPART), upload(bytes(16 * MIB + 1 - len(upload(b""))))
    assert_told(server.post(UPLOAD, owner, just_past), 413, "longer than 16777216 bytes")
    assert_told(server.send("POST", UPLOAD, {**owner, "Content-Length": FAR}, flood()), 413, "16777216")
    in_chunks = server.send("POST", UPLOAD, {**owner, "Transfer-Encoding": "chunked"}, chunked(flood()))
    assert in_chunks.status in (400, 411, 413)


def test_upload_of_16_mib_that_is_one_line_or_only_line_breaks(server):
    for unit, words in ((b"a,", "longer than 131072"), (b"\n", "1100000 lines")):
        data = unit * ((16 * MIB - len(upload(b""))) // len(unit))
        assert_told(server.post(UPLOAD, server.as_owner(MULTIPART), upload(data)), 400, words)


def test_form_with_too_many_parts(server):
    owner, most = server.as_owner(MULTIPART), {"serve": 100, "flask": 1000}[server.kind]  # the app's own limit counts
    assert_told(server.post(UPLOAD, owner, upload(b"", most - 1)), 400, "no members")
    for fields in (most, 300_000):
        assert_told(server.post(UPLOAD, owner, upload(b"", fields)), 413, "form is larger")


def test_name_past_200_characters_and_group_past_64(server):
    owner = server.as_owner(FORM)
    assert server.knock(server.owner, {"F-Name": quote("é" * 200)}).status == 200
    for name in (quote("é" * 201), "a" * 8 * KIB):
        assert_told(server.knock(server.owner, {"F-Name": name}), 400, "at most 200")
    for length in (201, 60_000):
        assert_told(server.post(BASE + "account/rename", owner, b"name=" + b"a" * length), 400, "at most 200")
    for length in (65, 60_000):
        form = b"uses=1&days=1&groups=" + b"a" * length
        assert_told(server.post(BASE + "admin/invites/make", owner, form), 400, "up to 64")


def test_invite_for_too_many_people_or_days(server):
    owner = server.as_owner(FORM)
    for uses, days in ((1_000_001, 1), (1, 3651), ("9" * 60_000, 1)):
        form = f"uses={uses}&days={days}".encode()
        assert_told(server.post(BASE + "admin/invites/make", owner, form), 400, "whole numbers")


def refusal(*command, **variables):
    """Return the one line with which a command under the caps refuses."""
    result = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120, **capped(**variables)
    )
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1), result.stderr[-1000:]
    return result.stderr


def sparse(path, size=FAR):
    with open(path, "wb") as file:
        file.truncate(size)
    return path


@pytest.mark.parametrize(
    ("line", "words"), [("did_auth_header = " + "a" * 201, "200"), ("session_days = 3651", "3650")], ids=len
)
def test_setting_past_its_limit(planet, line, words):
    (planet.home / "favidid.ini").write_text(f"domains = example.com\n{line}\n")
    assert words in planet.fails("members", "list")


def test_huge_did_in_a_member_list(planet):
    Path("list.csv").write_text("did:key:z" + "z" * 130_000)
    assert "line 1: the DID cannot be used" in refusal(*PLANET, "members", "import", "list.csv")


@pytest.fixture
def htaccess(planet):
    Path("site").mkdir()
    planet.configure(docroot="../site")
    return Path("site/.htaccess")


def test_htaccess_past_4_mib(planet, htaccess):
    sparse(htaccess, 4 * MIB + 1)
    assert "not an ordinary text file" in planet.fails("unprotect", "/")
    sparse(htaccess)
    assert "not an ordinary text file" in refusal(*PLANET, "unprotect", "/")


def test_htaccess_of_blank_lines_or_stray_markers(htaccess):
    blank = b"\n" * 200_000 + b"#\n"
    htaccess.write_bytes(blank + b"# BEGIN FaviDiD\nRewriteRule . x\n# END FaviDiD\n" + blank)
    Path("site/a").mkdir()
    Path("site/a/.htaccess").write_bytes(b"# BEGIN FaviDiD\n" * 200_000)
    assert "are not one pair" in refusal(*PLANET, "unprotect", "/")


def test_key_to_import_is_read_only_to_64_kib():
    with open(sparse("key"), "r+b") as file:
        file.write(b"a" + b"\n" * (64 * KIB - 2) + b"a")
    assert "it is not a key" in refusal(*EDGE, "import", "key")


def test_key_file_that_asks_for_too_much_work():
    lock = {"kdf": "argon2id", "passes": 10**6, "memory": 64 * MIB, "salt": "00" * 16, "box": "00" * 72}
    Path("key").write_text(json.dumps({"format": "favidid-key", "version": 1, "did": Key().did, "locked": lock}))
    assert "not a valid FaviDiD key file" in refusal(*EDGE, "import", "key", FAVIDID_EDGE_PASSPHRASE="p")


def bomb(request):
    return 200, {"Content-Encoding": "gzip"}, gzip.compress(bytes(MIB)) * (FAR // MIB)


def without_end(start):
    def answer(request):
        for piece in chain([start], flood()):
            request.wfile.write(piece)

    return answer


def test_planets_answer_past_64_kib(other):
    invoke(edge_command, "new")
    just_past = other(lambda request: (401, {}, bytes(64 * KIB + 1)))
    assert "limit of 65536 bytes" in error_line(invoke(edge_command, "login", just_past.url, "--yes"))
    assert "limit of 65536 bytes" in refusal(*EDGE, "login", other(bomb).url, "--yes")
    long_header = other(without_end(b"HTTP/1.1 401 No\r\nWWW-Authenticate: "))
    assert "more than 65536 bytes" in refusal(*EDGE, "login", long_header.url, "--yes")


def test_page_past_its_largest_size(other):
    just_past = other(planet_that(page=lambda request: (200, {}, bytes(MIB + 1)))).url
    endless = other(planet_that(page=without_end(b"HTTP/1.1 200 OK\r\n\r\n"))).url
    for url in (just_past, endless):
        assert invoke(edge_command, "login", url, "--yes").exit_code == 0
    assert f"limit of {MIB} bytes" in error_line(invoke(edge_command, "get", just_past, "--max-size=1"))
    assert f"limit of {64 * MIB} bytes" in refusal(*EDGE, "get", endless)


@pytest.mark.parametrize(
    ("header", "row", "count", "words"),
    [
        ("name\n", "Member {}\n", 1_000_000, "more than 100000 rows"),
        ("name\n", "Member {}\n", 100_001, "more than 100000 rows"),
        ("", "did:key:{}\n", 1_000_000, "more than 100000 rows"),
        ("name;groups\n", "Member {};" + ",".join(f"g{n}" for n in range(10_000)) + "\n", 41, "400000 DIDs and groups"),
    ],
    ids=["million", "just past", "DIDs", "groups"],
)
def test_member_list_that_is_too_long(planet, header, row, count, words):
    Path("list.csv").write_text(header + "".join(map(row.format, range(count))))
    assert words in refusal(*PLANET, "members", "import", "list.csv")


def test_member_list_past_16_mib(planet):
    for size in (16 * MIB + 1, 1536 * MIB):
        assert "larger than 16 MiB" in refusal(*PLANET, "members", "import", sparse("list.csv", size))
