import pytest

from tests.rig.planet import LocalPlanet


@pytest.fixture(params=["spec", "npm"])
def dialect(request):
    return request.param


@pytest.fixture
def planet(tmp_path, database):
    return LocalPlanet(tmp_path / "planet").init(on=database, methods="favidid, did-auth", enrolment="open")
