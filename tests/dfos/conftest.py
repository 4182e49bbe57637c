import pytest

from tests.rig.dfos import Someone, StandInRelay
from tests.rig.planet import LocalPlanet


@pytest.fixture(params=[31, 22])
def length(request):
    return request.param


@pytest.fixture
def relay(other):
    relay = StandInRelay()
    relay.server = other(relay)
    relay.url = relay.server.url
    return relay


@pytest.fixture
def planet(tmp_path, database):
    """It knows only the chains that are published to it."""
    settings = {"methods": "favidid, dfos", "dfos_authorize_url": "https://platform.example/authorize"}
    return LocalPlanet(tmp_path / "planet").init(on=database, dfos_legacy="yes", **settings)


@pytest.fixture
def member(planet, relay):
    """Return a new member, whose chain is on an outside relay."""
    planet.configure(dfos_relays=relay.url)

    def add(length=31, name="Ada"):
        relay.serves(someone := Someone(length))
        someone.id = planet.json("members", "add", someone.did, "--name", name)["id"]
        return someone

    return add
