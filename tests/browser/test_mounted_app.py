import sys
from types import SimpleNamespace

from tests.rig.planet import Home
from tests.rig.servers import free_port, running

APP = """
import sys, flask, flask_talisman, werkzeug
from werkzeug.middleware.dispatcher import DispatcherMiddleware
from favidid_planet import FaviDiD, login_required

FaviDiD(app := flask.Flask(__name__), home="planet")
flask_talisman.Talisman(app, force_https=False, content_security_policy="img-src data:", permissions_policy={})
app.get("/")(login_required(lambda: '<link rel="icon" href="data:,">members only'))
mounted = DispatcherMiddleware(werkzeug.exceptions.NotFound(), {"/app": app})
werkzeug.run_simple("127.0.0.1", int(sys.argv[1]), mounted, threaded=True)
"""


def test_owner_and_member_never_leave_the_prefix_of_a_mounted_app(visit, stack, tmp_path):
    port = free_port()
    home = Home(tmp_path / "planet").init(f"localhost:{port}")
    stack.enter_context(running([sys.executable, "-c", APP, port], port))
    site = SimpleNamespace(url=f"http://localhost:{port}/app")
    olga = visit(site).join(home.owner_invite["url"].replace("/Favicond_", "/app/Favicond_"), "Olga")
    olga.open("admin/invites")
    olga.press("Make an invite")
    ada = visit(site).join(olga.shown_link())
    ada.sign_out()
    ada.open("/?page=2")
    ada.press("Sign in as Ada")
    ada.is_in("/?page=2")
    assert {request.url.startswith(site.url + "/") for request in olga.requests + ada.requests} == {True}
