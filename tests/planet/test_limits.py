import pytest

from tests.rig.planet import reason
from tests.rig.signer import Key

pytestmark = pytest.mark.engines


def fail(planet, **options):
    return planet.submit("junk", **options).status_code


def test_failures_past_the_limit_get_429_and_write_nothing(either, clock):
    assert [fail(either) for _ in range(20)] == [401] * 20
    before = either.stored()
    clock.now += 100
    response = either.knock(Key())
    assert (response.status_code, response.headers["Retry-After"]) == (429, "500")
    assert response.json == {"proto": "FaviDiD-Auth", "success": False}
    assert either.stored() == before
    clock.now += 500
    assert fail(either) == 401


def test_members_and_invited_people_get_in_from_an_address_past_the_limit(planet):
    planet.configure(failure_limit=1)
    assert [fail(planet), fail(planet)] == [401, 429]
    assert planet.knock(planet.member()).status_code == 200
    assert planet.knock(Key(), planet.invite()).status_code == 200


def test_count_outlives_the_process(planet):
    planet.configure(failure_limit=1)
    fail(planet)
    planet.restart()
    assert fail(planet) == 429


@pytest.mark.parametrize(
    ("first", "second", "status"),
    [
        ("192.0.2.1", "192.0.2.2", 401),
        ("2001:db8::1", "2001:db8::ffff:2", 429),
        ("2001:db8::1", "2001:db8:0:1::1", 401),
        ("::ffff:192.0.2.1", "::ffff:192.0.2.2", 401),
        ("::ffff:192.0.2.1", "192.0.2.1", 429),
    ],
)
def test_limit_is_per_address_or_ipv6_network(planet, first, second, status):
    planet.configure(failure_limit=1)
    fail(planet, address=first)
    assert fail(planet, address=second) == status


@pytest.mark.parametrize(
    ("peer", "forwarded", "client"),
    [
        ("192.0.2.1", "198.51.100.7", "192.0.2.1"),
        ("10.0.0.1", "203.0.113.9, 198.51.100.7, 10.0.0.2", "198.51.100.7"),
        ("10.0.0.1", "[2001:db8::1]:443", "2001:db8::1"),
        ("10.0.0.1", "203.0.113.9, junk", "10.0.0.1"),
        ("", "198.51.100.7", "unknown"),
    ],
)
def test_forwarded_address_counts_only_from_a_trusted_proxy(planet, peer, forwarded, client):
    planet.configure(trusted_proxies="10.0.0.0/8")
    fail(planet, address=peer, headers={"X-Forwarded-For": forwarded})
    assert planet.json("log")[-1]["source"] == client


@pytest.mark.parametrize("enrolment", ["open", "approval"])
def test_uninvited_joins_are_limited(planet, clock, enrolment):
    planet.configure(enrolment=enrolment, join_limit=2)
    assert [planet.knock(Key()).status_code == 429 for _ in range(3)] == [False, False, True]
    assert len(planet.json("members", "list")) == 2
    assert planet.knock(Key(), planet.invite()).status_code == 200
    clock.now += 3600
    assert planet.knock(Key()).status_code != 429


def test_zero_switches_a_limit_off(planet):
    planet.configure(failure_limit=0)
    assert {reason(planet.submit("junk")) for _ in range(25)} == {"bad-proof"}


def test_old_rows_are_cleared_a_few_at_a_time(planet, clock):
    key = planet.member()
    for _ in range(30):
        planet.sign_in(key)
    clock.now += 400 * 86400
    counts = "SELECT (SELECT count(*) FROM sessions), (SELECT count(*) FROM spent_nonces), count(*) FROM log"
    planet.sign_in(key)
    clock.now += 3 * 86400  # by now the clock is believed
    planet.sign_in(key)
    assert planet.sql(counts)[0][:2] == (12, 12)
    planet.sign_in(key)
    assert planet.sql(counts) == [(3, 3, 3)]
