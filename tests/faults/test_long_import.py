"""The site goes on while a list is imported. Each test acts in the middle of the import's work."""

from pathlib import Path

import pytest

from favidid_planet.accounts import importing
from tests.rig.databases import SERVERS
from tests.rig.signer import Key

pytestmark = pytest.mark.engines


@pytest.fixture
def meanwhile(monkeypatch):
    """Run each action after one more round of the import has read the members."""

    def arrange(*actions):
        waiting, apply = list(actions), importing._apply

        def interrupted(*arguments):
            outcomes = apply(*arguments)
            if waiting:
                waiting.pop(0)()
            return outcomes

        monkeypatch.setattr(importing, "_apply", interrupted)

    return arrange


def test_members_sign_in_and_others_join(planet, meanwhile):
    key, link, codes = planet.member(), planet.invite("--name", "Cy"), []
    Path("list.csv").write_text(f"name,did,groups\nAda,{key.did},board\nBo,,choir\n")
    meanwhile(lambda: codes.extend([planet.sign_in(key), planet.sign_in(Key(), link)]))
    planet.run("members", "import", "list.csv")
    assert [planet.get("/board", code).status_code for code in codes] == [200, 403]
    assert list(planet.members()) == ["Ada", "Bo", "Cy"]


def test_key_that_is_removed_meanwhile_gives_its_member_nothing(planet, meanwhile):
    key = planet.member()
    Path("list.csv").write_text(f"name,did,groups\nBo,,\nAda,{key.did},owner\n")
    meanwhile(
        lambda: planet.sql("DELETE FROM member_keys") + planet.sql(f"INSERT INTO removed_keys VALUES ('{key.did}', 0)")
    )
    assert "was removed" in planet.fails("members", "import", "list.csv")
    assert {name: each["groups"] for name, each in planet.members().items()} == {"Ada": []}


def test_namesake_who_joins_meanwhile_is_noticed(planet, meanwhile):
    link = planet.invite("--name", "bo")
    Path("list.csv").write_text("name\nBo\n")
    meanwhile(lambda: planet.sign_in(Key(), link))
    assert "could be" in planet.fails("members", "import", "list.csv")


def test_member_who_keeps_changing_stops_the_import(planet, meanwhile):
    key = planet.member()
    Path("list.csv").write_text(f"name,did\nBo,\nAda,{key.did}\n")
    meanwhile(*(lambda name=name: planet.sql(f"UPDATE members SET name = '{name}'") for name in "XYZ"))
    assert "Try again" in planet.fails("members", "import", "list.csv")
    assert list(planet.members()) == ["Z"]


@pytest.mark.engines(*SERVERS)
def test_server_takes_a_shorter_list(planet):
    Path("list.csv").write_text("name\n" + "".join(f"Member {number}\n" for number in range(20_001)))
    assert "more than 20000 rows" in planet.fails("members", "import", "list.csv")
