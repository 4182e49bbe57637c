import pytest

from tests.rig.wordpress import hosted


@pytest.fixture(scope="session")
def _wordpress(zips, apache_is_here, database_server):
    with hosted(zips(), database_server("mariadb"), helpers=("offline", "without", "theme")) as wordpress:
        site = wordpress.site
        wordpress.board, wordpress.outsider = site.signed_in("Bo", "board"), site.signed_in("Ada", "choir")
        wordpress.with_plugin()
        wordpress.blocked = site.signed_in("Cy", "board")
        site.run("members", "block", "Cy")
        yield wordpress


@pytest.fixture
def wordpress(_wordpress):
    """One WordPress with the plugin serves all tests. What a test changes in the Planet stays, so it uses new names."""
    with _wordpress.undone():
        yield _wordpress
    assert _wordpress.complaints() == []


@pytest.fixture
def site(wordpress):
    return wordpress.site
