import pytest

from tests.rig.mail import join_senders
from tests.rig.oidc import App


@pytest.fixture(autouse=True)
def _no_work_left_behind():
    yield
    join_senders()


@pytest.fixture
def app(planet):
    return App(planet)


@pytest.fixture
def ada(planet):
    key = planet.member("Ada Lovelace", "choir")
    key.session = planet.sign_in(key)
    return key
