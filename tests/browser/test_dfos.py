from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit

import pytest
import requests

from favidid_edge.cli import main
from tests.rig.browser import look
from tests.rig.dfos import Someone, StandInRelay, unb64
from tests.rig.planet import invoke
from tests.rig.servers import EDGE, free_port, running

LOCAL = "Use the DFOS signer on this computer"


def dfos(*arguments):
    result = invoke(main, "dfos", *arguments)
    assert result.exit_code == 0, result.stderr
    return result.stdout.strip()


def test_member_joins_through_the_local_signer_rotates_and_signs_in_again(serve, visit, stack):
    port = free_port()
    site = serve(https=False, realm="The Chess Club", methods="favidid, dfos", dfos_local_signer=port)
    did, link = dfos("create"), site.link("--group", "board")
    dfos("publish", link)
    stack.enter_context(running([*EDGE, "dfos", "signer", "--port", port], port))

    ada = visit(site)
    ada.expected.append("status of 403")
    ada.open(link)
    ada.press(LOCAL)
    ada.sees("Enter your name")
    for answer in ("Cancel", "Sign in"):
        ada.fill("Your name", "Ada")
        ada.press(LOCAL)
        ada.sees(f"Sign in to localhost:{urlsplit(site.url).port}?")
        if answer == "Cancel":
            look(ada, "dfos-signer", did, shows_did=True)
            ada.press("Cancel")
            ada.sees("You cancelled")
            ada.press("Start again")
    ada.press("Sign in")
    ada.is_in()
    me = ada.me()
    assert (me["did"], me["name"], me["groups"], ada.stored()) == (did, "Ada", ["board"], [])

    dfos("rotate")
    ada.open("/?again")
    ada.press(LOCAL)
    ada.press("Sign in")
    ada.is_in("/?again")
    assert (ada.me()["id"], list(site.members())) == (me["id"], ["Ada"])


@pytest.fixture
def platform(other):
    """A stand-in, at another site than the Planet's. It signs at once for its `user`."""

    def authorize(request):
        query = dict(parse_qsl(urlsplit(request.path).query))
        app = requests.get(urljoin(query["redirect_uri"], "/.well-known/dfos-app.json")).json()
        assert query["redirect_uri"] in app["redirect_uris"]
        assert query.get("client_did") == app.get("client_did")
        result = {"jws": server.user.proof(unb64(query["challenge"])), "did": server.user.did}
        fragment = f"#credential={server.credential}" if query["scope"] != "identity" else ""
        page = (
            f'<link rel="icon" href="data:,"><a href="{query["redirect_uri"]}?{urlencode(result)}{fragment}">Allow</a>'
        )
        return 200, {"Content-Type": "text/html"}, page.encode()

    server = other(authorize)
    server.user, server.address = Someone(), f"http://127.0.0.1:{server.server_port}/authorize"
    return server


def test_member_adds_a_hosted_identity_and_signs_in_and_confirms_with_it(serve, visit, other, platform):
    relay = StandInRelay(platform.user)
    settings = {"dfos_authorize_url": platform.address, "dfos_relays": other(relay).url, "dfos_local_signer": "yes"}
    site = serve(https=False, realm="The Chess Club", methods="favidid, dfos", enrolment="open", **settings)
    ada, phone = visit(site).join(site.link()), visit(site)
    phone.expected.append("status of 403")

    def through_the_platform(person, button="Sign in with DFOS"):
        person.press(button)
        person.press("Allow")

    phone.open("/")
    look(phone, "dfos-sign-in", "Do you have a DFOS identity?")
    through_the_platform(phone)
    look(phone, "dfos-refusal", "This site does not know that DFOS identity.")

    ada.open("account")
    through_the_platform(ada, "Add a DFOS identity")
    ada.sees("Your DFOS identity was added.")
    phone.press("Start again")
    through_the_platform(phone)
    phone.is_in()
    assert phone.me()["id"] == ada.me()["id"]

    site.age_sessions()
    phone.open("account")
    phone.press("Add a device")
    phone.sees("Your account is not saved in this browser.")
    through_the_platform(phone)
    phone.press("Add a device")
    assert "#invite=" in phone.shown_link()


def test_credential_in_the_fragment_reaches_the_planet(serve, visit, other, platform):
    app, user = Someone(), platform.user
    settings = {"dfos_authorize_url": platform.address, "dfos_relays": other(StandInRelay(user)).url}
    site = serve(https=False, methods="favidid, dfos", dfos_scope="deposit", dfos_client_did=app.did, **settings)
    site.run("members", "add", user.did, "--name", "Ada")
    ada = visit(site)
    ada.expected.append("status of 403")
    for audience in (user, app):
        platform.credential = user.grant(audience.did, f"mailbox:{user.did[9:]}", "deposit")
        ada.open("/?page=2")
        ada.press("Sign in with DFOS")
        ada.press("Allow")
        if audience is user:
            ada.sees("The credential that came with your sign-in is not valid.")
    ada.is_in("/?page=2")
