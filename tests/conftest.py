import functools
import gc
import os
import shutil
import socket
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import hypothesis
import pytest

pytest.register_assert_rewrite("tests.rig")

# As in the zip, the MySQL driver must do without this package, which only the tests need.
with pytest.MonkeyPatch.context() as patch:
    for name in ["cryptography", *(name for name in sys.modules if name.startswith("cryptography."))]:
        patch.setitem(sys.modules, name, None)
    import pymysql  # noqa: F401

from tests.rig import apache, databases, hosting, mail, oidc  # noqa: E402
from tests.rig.planet import Home, LocalPlanet  # noqa: E402
from tests.rig.released import Released  # noqa: E402
from tests.rig.servers import PLANET, free_port, make_certificate, running, scripted  # noqa: E402

VECTORS = os.environ.get("FAVIDID_VECTORS")

hypothesis.settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(hypothesis.HealthCheck)
)
hypothesis.settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    lacks_vectors = "vectors" in item.fixturenames and not VECTORS  # they are not in the repository
    if report.skipped and os.environ.get("CI") and not lacks_vectors:
        report.outcome, report.longrepr = "failed", f"No test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch, tmp_path):
    for name in list(os.environ):
        if name.startswith("FAVIDID_"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("FAVIDID_EDGE_HOME", str(tmp_path / "edge"))
    monkeypatch.setenv("no_proxy", "localhost,127.0.0.1")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _no_outside_host(monkeypatch):
    """Most Planets here are example.com, and the doctor asks its own site. For a test, that name does not resolve."""
    resolve = socket.getaddrinfo

    def only_loopback(host, *arguments, **options):
        if host not in ("localhost", "127.0.0.1", "::1"):
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)


@pytest.fixture(autouse=True)
def _quick_rsa_keys(monkeypatch):
    oidc.reuse_keys(monkeypatch)


@pytest.fixture
def vectors():
    if not VECTORS:
        pytest.skip("FAVIDID_VECTORS names no folder of outside test vectors")
    return Path(VECTORS)


@pytest.fixture
def clock(monkeypatch):
    """Time stands still, until a test moves it."""

    class Clock:
        now = float(int(time.time()))

    monkeypatch.setattr(time, "time", lambda: Clock.now)
    return Clock


def pytest_generate_tests(metafunc):
    """`@pytest.mark.engines` runs a test on all four, or on those that it names. The closest mark counts."""
    mark = metafunc.definition.get_closest_marker("engines")
    if "engine" in metafunc.fixturenames and mark:
        metafunc.parametrize("engine", mark.args or ("sqlite", *databases.SERVERS))


@pytest.fixture
def engine():
    return "sqlite"


@pytest.fixture(scope="session")
def database_server():
    """Return the server of an engine, which starts on first use."""

    @functools.cache
    def started(engine):
        if not databases.KINDS[engine].program:
            pytest.skip(f"The {databases.KINDS[engine].__name__} server is not installed")
        return servers.enter_context(databases.serving(engine))

    with ExitStack() as servers:
        yield started


@pytest.fixture
def new_database(database_server):
    """Return an empty database on a server, or None for SQLite."""
    with ExitStack() as lent:
        yield lambda engine: None if engine == "sqlite" else lent.enter_context(database_server(engine).database())


@pytest.fixture
def database(engine, new_database):
    return new_database(engine)


@pytest.fixture(scope="session")
def _new_homes(tmp_path_factory):
    """Return a home just as `init` left it. One serves for a minute, so that the times in it are still recent."""
    made = functools.lru_cache(1)(lambda minute: Home(tmp_path_factory.mktemp("new") / "planet").init())
    return lambda: made(int(time.time()) // 60)


@pytest.fixture
def _new_planet(tmp_path, database, _new_homes):
    def start(kind):
        planet = LocalPlanet(tmp_path / "planet", kind)
        if database:
            return planet.init(on=database)
        shutil.copytree((new := _new_homes()).home, planet.home)  # `init` would take longer than most tests
        planet.owner_invite = {**new.owner_invite, "home": str(planet.home)}
        planet.configure(**new.settings)
        return planet

    return start


@pytest.fixture
def planet(_new_planet):
    return _new_planet("wsgi")


@pytest.fixture(params=["wsgi", "flask"])
def either(request, _new_planet):
    """The same Planet behind protect() and behind the Flask extension."""
    return _new_planet(request.param)


@pytest.fixture
def smtp():
    with mail.mail_server() as server:
        yield server


@pytest.fixture
def club(planet, smtp):
    """A Planet that sends mail."""
    planet.configure(mail=smtp.url, realm="The Chess Club")
    yield planet
    planet.configure(mail="off")  # which ends a sender that waits to try again
    smtp.stall = lambda _: False
    mail.join_senders()


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    return Released(tmp_path_factory.mktemp("released"))


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    return make_certificate(tmp_path_factory.mktemp("tls"))


@pytest.fixture
def stack(new_database):
    """It ends before the databases do, and so does whatever uses them."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(stack, tmp_path, certificate, database):
    """Start `favidid-planet serve --site`, by default over HTTPS."""

    def start(workers=1, https=True, also="", **settings):
        port, site = free_port(), tmp_path / "site"
        site.mkdir()
        (site / "index.html").write_text("members only")
        url = f"{'https' if https else 'http'}://localhost:{port}"
        home = Home(tmp_path / "planet").init(f"{url}, {also}:{port}" if also else url, database, **settings)
        home.url, home.site, home.ca = url, site, certificate[0]
        options = ["--site", site, "--workers", workers]
        options += ["--certfile", certificate[0], "--keyfile", certificate[1]] if https else []
        home.process = stack.enter_context(running([*PLANET, "--home", home.home, "serve", *options], port))
        return home

    return start


@pytest.fixture
def other(stack):
    """Start another party's server."""
    return lambda answer, certificate=None: stack.enter_context(scripted(answer, certificate))


@pytest.fixture(scope="session")
def zips(tmp_path_factory):
    """Return the path of the zip for a mode."""
    if not (hosting.WHEELS / "fetched").exists():
        pytest.skip("The zip's libraries are not in .wheels. `make test` fetches them")
    folder = tmp_path_factory.mktemp("zips")
    return functools.cache(lambda mode="cgi", *options: hosting.build(folder, mode, *options))


@pytest.fixture(scope="session")
def apache_is_here():
    if lacking := apache.lacking():
        pytest.skip(f"Not installed: {lacking}")


@pytest.fixture
def host(stack, zips, apache_is_here):
    """Extract the zip in a new hosting account, and start Apache for it."""

    def start(mode="cgi", zip_options=(), cold=False, **options):
        name = "club" if options.get("fastcgi") else "chess club"  # mod_fcgid starts nothing whose path has a space
        account = stack.enter_context(hosting.account(zips(mode, *zip_options), cold, name))
        return stack.enter_context(account.served(mode, **options))

    return start


@pytest.fixture
def counting_host(host):
    """Like `host`, set up with a logo, a colour and a gate on /members. Its `starts()` lists the starts of Python."""

    def start(**options):
        site = host(**options).set_up().with_logo_and_colour()
        site.run("protect", "/members")
        site.starts = site.count_starts()
        return site

    return start


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "apache_is_here" in item.fixturenames:
            item.add_marker(pytest.mark.apache)
        if {"chromium", "new_browser"} & {*item.fixturenames}:
            item.add_marker(pytest.mark.browser)
        chosen = item.callspec.params if hasattr(item, "callspec") else {}
        if chosen.get("engine") in databases.SERVERS or chosen.get("target") in databases.SERVERS:
            item.add_marker(pytest.mark.database_server)


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk all the modules and the tests again
