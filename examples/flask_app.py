"""A Flask app with a public page, a members' page and a page for one group.

favidid-planet init --domain localhost:8000
flask --app examples/flask_app run --port 8000
"""

from flask import Flask, render_template_string

from favidid_planet import FaviDiD, current_member, joined, login_required

app = Flask(__name__)
FaviDiD(app)  # the home is $FAVIDID_HOME, or else ./planet

MEMBERS_PAGE = """<!doctype html>
<p>Hello, {{ current_member.name }}.</p>
<form method="post" action="{{ url_for('favidid.logout') }}">
  <input type="hidden" name="csrf" value="{{ favidid_csrf_token() }}">
  <button>Sign out</button>
</form>
"""


@app.get("/")
def index():
    return "Welcome back.\n" if current_member else "Welcome, stranger.\n"


@app.get("/members")
@login_required
def members():
    return render_template_string(MEMBERS_PAGE)


@app.get("/board")
@login_required(group="board")
def board():
    return "The minutes of the board.\n"


@joined.connect_via(app)
def note_newcomer(sender, member):
    sender.logger.warning("%s has joined, and is %s", member.name, member.status)
