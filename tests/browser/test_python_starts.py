"""How often a real browser makes the host start Python, and what the static sign-in page does for itself."""

import random

import pytest

from favidid_planet.web.addresses import local_path, packed
from tests.rig import apache
from tests.rig.browser import look, put_page
from tests.rig.crowd import join_together, limit_processes


@pytest.fixture
def site(chromium, counting_host):
    return counting_host()


@pytest.fixture
def person(visit):
    return lambda site, **options: visit(site, ignore_https_errors=True, **options)


def joined(person, link):
    person.open(link)
    person.fill("Your name", "Ada")
    person.press("Join")
    person.sees("Add a second way")
    return person


def test_joining_returning_and_the_members_table_start_python_only_to_decide(site, person):
    ada = joined(person(site), f"login#invite={site.owner_token}")
    assert site.starts() == ["/link", "/auth", "/auth", "/account/welcome"]
    for address in ("/members/", "/members/?page=2&sort=name&done=left#part"):
        ada.context.clear_cookies()
        ada.open(address)
        ada.sees("Welcome back, Ada")
        assert site.starts() == []
        ada.press("Sign in as Ada")
        ada.is_in(address)
        assert site.starts() == ["/auth", "/auth"]
    ada.open("admin/members")
    ada.page.wait_for_load_state("networkidle")
    assert site.starts() == ["/admin/members"]


def test_stranger_sees_the_logo_the_colour_and_the_pasted_line_without_python(site, person):
    stranger = person(site, locale="nl")
    stranger.open("/members/")
    look(stranger, "static-sign-in", "The Chess Club")
    assert stranger.page.evaluate("document.querySelector('.brand img').naturalWidth") > 0
    assert stranger.page.evaluate("getComputedStyle(document.body).getPropertyValue('--accent-light')") == "#336699"
    put_page(site, "news.html", '<script src="/Favicond_/static/badge.js" defer></script>')
    stranger.open("/news.html?a=1")
    stranger.press("Inloggen")
    stranger.page.wait_for_function("() => document.querySelector('#login')?.dataset.next === '/news.html?a=1'")
    assert site.starts() == []


def test_static_page_sends_nobody_to_another_site(site, person):
    ada = joined(person(site), site.link())
    for query in ("next=//elsewhere.invalid/", "from=/\\elsewhere.invalid/"):
        ada.context.clear_cookies()
        ada.open(f"login?{query}")
        ada.sees("tries to send you to another site")
        ada.press("Sign in as Ada")
        ada.is_in("/members/")
    pieces, chance = (
        ["/", "/", "/", "\\", ".", "..", "%2e", "%2E", "\t", "\n", " ", "a", "é", "😀", "?", "#", '"', "x", ":"],
        random.Random(1),
    )
    texts = ["".join(chance.choices(pieces, k=chance.randrange(7))) for _ in range(3000)]
    texts += [*map(packed, texts), "/" + "a" * 3999, "/" + "a" * 4000, "x2fff", "xefbbbf2f"]
    ada.open("login")
    in_browser = "async (texts) => texts.map((await import('/Favicond_/static/next.js')).localPath)"
    assert ada.page.evaluate(in_browser, texts) == [local_path(text) or "" for text in texts]


def test_page_without_its_headers_does_not_work_in_a_frame(counting_host, person):
    site = counting_host(modules=apache.USUAL.replace(" headers", ""))
    put_page(site, "frame.html", f'<iframe src="/Favicond_/generated/login-en#invite={site.owner_token}"></iframe>')
    (olga := person(site)).open("/frame.html")
    olga.page.frame_locator("iframe").get_by_text("This is not the site's own address").wait_for()
    assert site.starts() == []


def test_sign_in_whose_cookie_is_lost_says_so(site, person):
    ada = joined(person(site), site.link())
    ada.context.clear_cookies()
    site.put(".htaccess", "Header always unset Set-Cookie\nHeader unset Set-Cookie")
    ada.expected = ["status of 401"]
    ada.open("/members/")
    ada.press("Sign in as Ada")
    ada.sees("blocks cookies")


def test_sign_in_whose_cookie_a_proxy_drops_says_so(host, person):
    site = host(more="RequestHeader unset Cookie early").set_up()
    (ada := person(site)).open(site.link("--name", "Ada"))
    ada.press("Join as Ada")
    ada.sees("blocks cookies")


def test_code_without_scripts_leads_to_the_address_that_was_asked_for(site, person, smtp):
    site.run("members", "import", site.put("../list.csv", "name,email\nAnn,ann@example.org\n"))
    site.set(f"mail = {smtp.url}")
    site.run("members", "list")
    ann = person(site, java_script_enabled=False)
    ann.open("/members/?page=2&sort=name")
    ann.page.locator("input[type=email]").fill("ann@example.org")
    ann.page.keyboard.press("Enter")
    ann.page.locator("[autocomplete=one-time-code]").fill(smtp.next("ann@example.org").code)
    ann.page.keyboard.press("Enter")
    ann.is_in("/members/?page=2&sort=name")


def test_crowd_above_the_hosts_limit_gets_in_with_one_more_press(chromium, site):
    links = [site.link("--name", f"Member {number}") for number in range(5)]
    limit_processes(site, 1)
    assert max(join_together(chromium, site, links)) == 1
    assert len(site.json("sessions", "list")) == 5
