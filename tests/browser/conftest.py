import pytest
from playwright.sync_api import sync_playwright

from tests.rig.browser import CHROMIUM, FLAGS, Person, put_page


@pytest.fixture(scope="session")
def chromium():
    if not CHROMIUM:
        pytest.skip("Chromium is not on PATH, and CHROMIUM names no browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def serve(serve):
    def start(**options):
        put_page(site := serve(**options), "index.html")
        return site

    return start


@pytest.fixture
def site(chromium, serve):
    """Plain HTTP on localhost, since Chromium allows no passkey under a certificate that it does not trust."""
    return serve(https=False, realm="The Chess Club")


@pytest.fixture
def visit(chromium, stack):
    """Give someone a new browser profile at a site."""
    people = []

    def start(site, **options):
        context = chromium.new_context(**{"locale": "en-GB", **options})
        stack.callback(context.close)
        people.append(Person(context, site))
        return people[-1]

    yield start
    assert [complaint for person in people for complaint in person.unexpected()] == []


@pytest.fixture
def person(visit, site):
    return lambda **options: visit(site, **options)


@pytest.fixture
def ada(person, site):
    return person().join(site.link())


@pytest.fixture
def owner(person, site):
    return person().join(site.owner_invite["url"], "Olga")
