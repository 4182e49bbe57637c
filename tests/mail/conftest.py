import pytest

from favidid_planet.features.mail import sign_in_views
from favidid_planet.web import background


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(sign_in_views, "_SAME_TIME", 0)
    monkeypatch.setattr(background, "_HEAD_START", 0)
