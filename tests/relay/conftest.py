import pytest

from tests.rig.content import Door
from tests.rig.dfos import DFOS, Someone
from tests.rig.planet import LocalPlanet


@pytest.fixture(params=[31, 22])
def length(request):
    return request.param


@pytest.fixture
def relay(tmp_path, length):
    """An open one with no Planet, which knows Ada and Bo."""
    door = Door.alone(tmp_path / "relay.db", length)
    door.ada, door.bo = Someone(length), Someone(length)
    return door.holds(door.ada, door.bo)


@pytest.fixture
def online(tmp_path, other):
    """Return a Planet whose relay answers on loopback, from this process, until `is_up` is set to False."""

    def start(name, **settings):
        planet = LocalPlanet(tmp_path / name).init(**{"relay": "yes", "dfos_publish": "anyone", **settings})

        def answer(request):
            if not planet.is_up:
                return None
            response = planet.request(request.command, request.path, request.headers, data=request.body)
            return response.status_code, {"Content-Type": response.content_type}, response.data

        planet.server, planet.is_up = other(answer), True
        planet.url = planet.server.url + DFOS
        return planet

    return start
