import pytest

from tests.rig.pages import Tab


@pytest.fixture
def offline(planet, tmp_path):
    """A Planet whose site does not answer, so that the admin page asks the browser. `trials` gives its answers."""
    planet.site = tmp_path / "site"
    (planet.site / "members").mkdir(parents=True)
    planet.file = planet.site / "members/.htaccess"
    planet.configure(docroot="../site")
    return planet


@pytest.fixture
def tab(offline):
    return Tab(offline, offline.member("Olga", "owner"))
