"""End dates at a real gate. Apache's clock is moved, and nothing of ours runs in between."""

from datetime import date, timedelta

import pytest
import requests

from favidid_edge import Edge, Identity
from tests.rig import hosting
from tests.rig.pages import BASE
from tests.rig.planet import code_in

GATES = pytest.mark.parametrize(
    "options",
    [{"zone": "America/Adak"}, {"override": "FileInfo"}, {"litespeed": True}],
    ids=["if", "rewrite", "litespeed"],
)


def browse(site, code):
    """Return the status of /members/ for a browser with this cookie, and the cookie that it has afterwards."""
    with requests.Session() as browser:
        browser.cookies.set("PlanetaryCode", code, domain="localhost.local")
        status = browser.get(site.url + "/members/", verify=site.ca, timeout=120).status_code
        return status, browser.cookies["PlanetaryCode"]


@GATES
def test_earlier_session_passes_until_the_end_date_and_not_after(stack, zips, apache_is_here, options):
    site = stack.enter_context(hosting.account(zips()))
    with site.served(**options):
        site.set_up().run("protect", "/members")
        away, daily, renewed, other = map(site.signed_in, ("Away", "Daily", "Renewed", "Other"))
        for name in ("Away", "Daily", "Renewed"):
            site.run("members", "set", name, "--ends", date.today() + timedelta(2))
        (status, shortened), (_, renewed) = browse(site, daily), browse(site, renewed)
        assert (status, site.serves("/members/", shortened)) == (200, True)
        assert browse(site, daily) == (200, shortened)  # as a request that was already on its way
        site.run("members", "set", "Renewed", "--ends", "never")
    with site.served(**options, days_ahead=4):
        forged = "29991231000000" + shortened[14:]
        assert [site.serves("/members/", code) for code in (away, daily, shortened, forged, other)] == [False] * 4 + [
            True
        ]
        assert [site.get(BASE + "check", code).status_code for code in (away, shortened, other)] == [401, 401, 204]
        assert (browse(site, forged)[0], browse(site, renewed)[0]) == (401, 200)


def test_shortened_session_ends_like_any_other(host):
    site = host().set_up()
    site.run("protect", "/members")
    code = site.signed_in()
    site.run("members", "set", "Ada", "--ends", date.today() + timedelta(2))
    shortened = code_in(site.get("/members/", code))
    site.request("POST", BASE + "logout", headers={"Authorization": f"PlanetaryCode {shortened}"})
    assert [browse(site, each)[0] for each in (code, shortened)] == [401, 401]


def test_edge_goes_on_when_an_end_date_is_set(host):
    site = host().set_up()
    site.run("protect", "/members")
    session = Edge(Identity.generate(), consent=lambda asked: True, ca_file=site.ca).login(site.link("--name", "Ada"))
    site.run("members", "set", "Ada", "--ends", date.today() + timedelta(2))
    assert hosting.SECRET in session.get(site.url + "/members/").text
