"""Walks the route tables, so that a new route is held to the rules without anyone listing it here."""

import io
import json
import re
import sqlite3
from contextlib import closing

import pytest

from favidid_planet.store import sqlite
from favidid_planet.web.pages.access import form_route, page_route
from favidid_planet.web.response import as_text
from favidid_planet.web.route import Who
from tests.rig.mail import join_senders
from tests.rig.oidc import App
from tests.rig.pages import (
    ADMIN,
    BASE,
    CHANGES,
    COOKIELESS,
    HTML,
    METHODS,
    NEED_MAIL,
    PAGE_ROUTES,
    ROUTES,
    Tab,
    hidden_fields,
    text_of,
)
from tests.rig.planet import code_in
from tests.rig.signer import Key
from tests.rig.wordpress import add_wordpress_files

ACCOUNT = [page for page in METHODS if page.startswith("account")]
GATE = {"path": "/members", "group": None, "kind": "if"}
EVERYDAY = {
    "logout",
    "handoff",
    *(f"account/{name}" for name in ("rename", "rename-key", "end-session", "end-other-sessions")),
    "account/apps/end",
}


@pytest.fixture(autouse=True)
def _with_mail(request):
    """Mail's routes exist only while it is on, so it is for them, and for the tests that walk all routes at once."""
    page = getattr(request.node, "callspec", None) and request.node.callspec.params.get("page")
    if page not in NEED_MAIL and "every_route" not in request.fixturenames:
        yield
        return
    planet = request.getfixturevalue("either" if "either" in request.fixturenames else "planet")
    planet.smtp = request.getfixturevalue("smtp")
    planet.configure(mail=planet.smtp.url)
    planet.run("mail", "send")  # so that no work is due, which would write while a test compares
    yield
    join_senders()


@pytest.fixture
def every_route(request):
    """Adds an app, and asks `_with_mail` to switch mail on."""
    App(request.getfixturevalue("either" if "either" in request.fixturenames else "planet"))


def form_for(page, planet, tab):
    """Return fields with which the route would really change something."""
    other, spare = planet.member("Bo"), Key()
    planet.run("members", "add", spare.did, "--member", tab.key.id)
    planet.sign_in(other)
    own_session = Tab(planet, tab.key).session
    status = {"admin/member/approve": "pending", "admin/member/unblock": "blocked"}.get(page, "active")
    planet.sql(f"UPDATE members SET status = '{status}' WHERE name = 'Bo'")
    planet.member("Second owner", "owner")
    new, trial = Key(), ""
    if page.startswith("admin/folders"):
        folder = planet.home.parent / "site/members"
        folder.mkdir(parents=True)
        (folder / ".htaccess").write_text("# BEGIN FaviDiD\n# END FaviDiD\n")
        (folder / "calendar.ics").touch()
        (planet.home / "gates.json").write_text(json.dumps({"version": 1, "gates": [GATE], "trial": None}))
        planet.configure(docroot="../site")
        asking = Tab(planet, planet.member("Third owner", "owner")).does("admin/folders/protect", path="/members")
        trial = re.search(r'name="token" value="(\w+)"', asking.text)[1]
    if page == "account/add-dfos":
        planet.configure(methods="favidid, dfos", dfos_local_signer="yes")
    if page == "account/add-wallet":
        pytest.importorskip("coincurve", reason="The ethr extra is not installed")
        planet.configure(methods="favidid, did-auth")
    code, more = "", {}
    planet.run("members", "groups", "Second owner", "--add", "choir")
    if page == "admin/import/confirm":
        groups = planet.members()["Ada"]["groups"]
        planet.run("members", "groups", "Ada", "owner")
        shown = tab.does("admin/import/preview", text="Cy")
        planet.run("members", "groups", "Ada", *groups)
        more = {**hidden_fields(shown), "run": "yes"}
        del more["csrf"]
    if page == "admin/site/restore":
        planet.run("backup", planet.home / "copy.backup")
    if page == "admin/folders/take-over":
        (folder.parent / "old").mkdir()
        (users := folder.parent / "users").write_text("")
        (folder.parent / "old/.htaccess").write_text(f"AuthType Basic\nAuthUserFile {users}\nRequire valid-user\n")
        more = {"path": "/old"}
    if "wordpress" in page:
        add_wordpress_files(planet)
        planet.run("wordpress", "install", "/")
        more = {"path": "/"}
    if "apps" in page:
        App(planet).sign_in(tab.code)
    if page == "admin/member/send-link":
        planet.run("members", "set", "Bo", "--email", "bo@example.org")
    if page == "account/email/confirm":
        tab.does("account/email/ask", email="new@example.org")
        code = planet.smtp.next("new@example.org").code
        join_senders()
    return lambda: {
        **({"email": "new@example.org", "code": code} if "mail" in page else {}),
        "did": "did:ethr:0x" + "1" * 40,
        "signer": "local",
        "member": other.id,
        "name": "Changed",
        "label": "Changed",
        "groups": "owner",
        "key": other.did if page in ADMIN else spare.did,
        "session": own_session,
        "invite": planet.owner_invite["token"],
        "uses": "1",
        "days": "1",
        "enrolment": "open",
        "path": "/members",
        "add": "calendar.ics",
        "token": trial,
        "answers": "401g 401g 200",
        "proof": new.proof(planet.nonce(new)),
        "file": (io.BytesIO(b"name\nCy\n"), "list.csv"),
        "logo": (io.BytesIO(b"GIF89a"), "logo.gif"),
        "do": "block",
        "chosen": other.id,
        "target": "choir",
        "other": planet.members()["Second owner"]["id"],
        "ends": "2099-01-01",
        "realm": "Changed",
        "feature": "mail",
        "mail_limit": "7",
        "copy": "copy.backup",
        "username": "changed",
        "app": "Wiki",
        "redirect_uris": "https://changed.example.org/",
        **more,
    }


def refused_then_allowed(planet, page, form, refused, allowed):
    """Return the refusal. That the same form then works shows that nothing else stood in its way."""
    before = planet.stored()
    response = refused(page, **form())
    assert planet.stored() == before
    assert "Content-Disposition" not in response.headers
    answer = allowed().does(page, **form())
    begins_with = {"account/add-dfos": "url", "account/add-wallet": "text"}.get(page)
    assert answer.json[begins_with] if begins_with else planet.stored() != before
    return response


def test_the_tables_are_not_empty():
    assert min(len(ADMIN), len(CHANGES)) > 20
    assert {*EVERYDAY, "admin/site/backup", "account/add-key"} < set(CHANGES)


@pytest.mark.parametrize("page", ADMIN)
def test_member_who_is_no_owner_is_refused(either, page):
    tab = Tab(either, either.member("Ada", "board", "owners"))

    def promoted():
        either.run("members", "groups", "Ada", "owner")
        return tab

    if METHODS[page] == "GET":
        response = tab.get(page)
        assert promoted().get(f"{page}?member={tab.key.id}").status_code == 200
    else:
        response = refused_then_allowed(either, page, form_for(page, either, tab), tab.post, promoted)
    assert response.status_code == 403
    assert "not in the group" in text_of(response)


@pytest.mark.parametrize("page", CHANGES)
def test_change_needs_its_own_sessions_csrf_token(either, page):
    tab = Tab(either, either.member("Ada", "owner"))
    elsewhere = Tab(either, tab.key)

    def without_token(page, **fields):
        del fields["file"], fields["logo"]
        answers = [tab.post(page, csrf=token, **fields) for token in (None, "", "é", elsewhere.csrf)]
        assert {answer.status_code for answer in answers} == {403}
        return answers[0]

    response = refused_then_allowed(either, page, form_for(page, either, tab), without_token, lambda: tab)
    assert "Nothing was changed, because the form was too old" in text_of(response)


@pytest.mark.parametrize("page", sorted(set(CHANGES) - EVERYDAY))
@pytest.mark.parametrize("how", ["old", "handed on"])
def test_change_needs_a_fresh_proof(planet, page, how):
    tab = Tab(planet, planet.member("Ada", "owner"))
    form = form_for(page, planet, tab)
    if how == "old":
        planet.age_sessions()
    else:
        accepted = planet.request("POST", BASE + "handoff/accept", {"F-Handoff": tab.does("handoff").json["token"]})
        tab = Tab(planet, tab.key, code_in(accepted))
    fresh = Tab(planet, tab.key)  # the member's new proof does nothing for a copy of their old cookie

    def with_either_header(page, **fields):
        del fields["file"], fields["logo"]
        assert tab.post(page, {"Authorization": f"PlanetaryCode {tab.code}"}, **fields).status_code == 403
        return tab.post(page, **fields)

    response = refused_then_allowed(planet, page, form, with_either_header, lambda: fresh)
    assert response.status_code == 403
    assert "in the last ten minutes" in text_of(response)


@pytest.mark.parametrize("page", sorted(EVERYDAY))
def test_everyday_change_needs_no_fresh_proof(planet, page):
    tab = Tab(planet, planet.member())
    form = form_for(page, planet, tab)
    planet.age_sessions()
    tab.does(page, **form())


def test_proof_is_fresh_for_ten_minutes(planet, clock):
    tab = Tab(planet, planet.member())
    clock.now += 599
    assert (tab.get("me").headers["F-Fresh"], tab.post("account/add-device").status_code) == ("1", 200)
    clock.now += 1
    assert (tab.get("me").headers["F-Fresh"], tab.post("account/add-device").status_code) == ("0", 403)


def test_stranger_is_sent_to_sign_in_or_refused(either, every_route):
    before = either.stored()
    for page in {*ADMIN, *ACCOUNT, *CHANGES}:
        response = either.request(METHODS[page], BASE + page, HTML)
        if METHODS[page] == "GET":
            assert response.location == f"{BASE}login?next={BASE}{page}"
        else:
            assert (response.status_code, "Your session has ended" in text_of(response)) == (401, True), page
    assert either.stored() == before


def test_cookie_does_nothing_at_the_routes_without_csrf_token(either):
    tab = Tab(either, either.member("Ada", "owner"))
    token, before = tab.does("handoff").json["token"], either.stored()
    for page in COOKIELESS:
        assert tab.post(page, token=token, **{"F-Handoff": token}).status_code in (401, 403)
    assert either.stored() == before


def test_reading_changes_nothing(planet, every_route):
    tab = Tab(planet, planet.member("Ada", "owner"))
    before = planet.stored()
    for page, method in METHODS.items():
        if page.startswith("/"):
            continue
        response = tab.get(f"{page}?csrf={tab.csrf}&member={tab.key.id}&name=Changed")
        assert (response.status_code == 405) == (method == "POST" and page != "logout"), page
    assert planet.stored() == before


@pytest.mark.parametrize("meanwhile", [("members", "groups", "Ada", "board"), ("sessions", "revoke", "Ada")])
@pytest.mark.parametrize("token_in_header", [False, True])
def test_owner_who_is_put_out_while_the_form_arrives_changes_nothing(planet, meanwhile, token_in_header):
    """It also shows that the write lock is not held while a form arrives."""
    tab, other = Tab(planet, planet.member("Ada", "owner")), planet.member("Bo")
    planet.member("Cy", "owner")
    body = f"csrf={tab.csrf}&member={other.id}&groups=owner".encode()

    class Slow(io.BytesIO):
        def read(self, size):
            planet.run(*meanwhile)
            return super().read(size)

    headers = {"Cookie": f"PlanetaryCode={tab.code}", "Content-Type": "application/x-www-form-urlencoded"}
    headers["F-CSRF"] = tab.csrf if token_in_header else ""
    response = planet.request(
        "POST", BASE + "admin/member/groups", headers, data=body, environ={"wsgi.input": Slow(body)}
    )
    assert (response.status_code, planet.members()["Bo"]["groups"]) == (403, [])


def test_pages_have_a_strict_policy_refuse_framing_and_are_not_cached(either, every_route):
    tab = Tab(either, either.member("Ada", "owner"))
    shown = [
        page
        for page in (*ADMIN, *ACCOUNT)
        if METHODS[page] == "GET" and page not in ("account/device", "admin/mail/progress")
    ]
    for response in [*map(tab.get, ["login", "logout", "account/missing", *shown]), tab.post("account/add-device")]:
        policy = dict(part.split(" ", 1) for part in response.headers["Content-Security-Policy"].split("; "))
        assert (policy["script-src"], policy["style-src"], policy["form-action"]) == ("'self'",) * 3
        assert (policy["default-src"], policy["frame-ancestors"], policy["base-uri"]) == ("'none'",) * 3
        assert (response.headers["X-Frame-Options"], response.headers["Cache-Control"]) == ("DENY", "no-store")


@pytest.mark.parametrize(
    "junk", ["", "\0", "%ff", "'\"<", "9" * 5000, "-1", "\U0001f511", "../../secret"], ids=lambda junk: ascii(junk[:9])
)
def test_no_input_gives_a_server_error(either, every_route, junk):
    tab = Tab(either, either.member("Ada", "owner"))
    names = "member name label groups key session invite uses days enrolment proof kind file encoding"
    names += " back next q status page done added path group token answers area email code send"
    names += " do chosen all target ends other sort changed skipped text list seen run sheet answer copy since who"
    names += " realm accent language landing session_days feature mail mail_host username password"
    names += " app app_group redirect_uris url post_logout_uris backchannel_uri public"
    (either.home.parent / "site").mkdir()
    either.configure(docroot="../site")
    fields = dict.fromkeys(names.split(), junk)
    for page, method in METHODS.items():
        if page not in ("logout", "account/leave") and not page.startswith("/"):
            for name in (None, "member"):
                sent = {**fields, "member": tab.key.id} if name else fields
                if method == "GET":
                    response = either.get(BASE + page, tab.code, HTML, query_string=sent)
                elif page != "admin/member/end-sessions":
                    response = tab.post(page, **sent)
                assert response.status_code < 500, page
    assert tab.is_in


@pytest.mark.parametrize(
    "kind",
    ["multipart/form-data", "multipart/form-data; boundary=x", "application/json", "application/x-www-form-urlencoded"],
)
def test_broken_form_is_refused(either, kind):
    tab = Tab(either, either.member("Ada", "owner"))
    headers = {"Cookie": f"PlanetaryCode={tab.code}", "Content-Type": kind}
    assert either.request("POST", BASE + "admin/site/import", headers, data=b"--x\r\n\xff\xfe=").status_code == 403


def test_form_that_is_cut_short_changes_nothing(either):
    tab, other = Tab(either, either.member("Ada", "owner")), either.member("Bo")
    body = f"csrf={tab.csrf}&member={other.id}&groups=owner-emeritus".encode()
    headers = {"Cookie": f"PlanetaryCode={tab.code}", "Content-Type": "application/x-www-form-urlencoded", **HTML}
    as_gunicorn = {"wsgi.input": io.BytesIO(body.removesuffix(b"-emeritus")), "wsgi.input_terminated": True}
    response = either.request("POST", BASE + "admin/member/groups", headers, data=body, environ=as_gunicorn)
    assert (response.status_code, either.members()["Bo"]["groups"]) == (400, [])
    assert "Only part of the form was received" in text_of(response)


@pytest.mark.parametrize("can_write", [True, False])
@pytest.mark.parametrize("page", ["admin/site/backup", "admin/site/export", "admin/doctor/run"])
def test_form_that_only_reads_may_bring_its_own_fresh_proof(planet, page, can_write):
    key, other = planet.member("Olga", "owner"), planet.member("Bo", "owner")
    tab = Tab(planet, key)
    planet.submit(spent := key.proof(planet.nonce(key)))
    planet.age_sessions()
    for table in [] if can_write else ["log", "spent_nonces", "attempts"]:
        planet.sql(f"CREATE TRIGGER no_{table} BEFORE INSERT ON {table} BEGIN SELECT RAISE(ABORT, 'full'); END")
    wrong = [None, "junk", spent, other.proof(planet.nonce(other)), key.proof(planet.nonce(key), aud="other.example")]
    assert {tab.post(page, proof=proof).status_code for proof in [*wrong, key.proof(planet.nonce(other))]} == {403}
    proof = key.proof(planet.nonce(key))
    assert tab.post("admin/invites/make", uses="1", days="1", proof=proof).status_code == 403
    assert tab.post(page, proof=proof).status_code == 200
    assert tab.post(page, proof=proof).status_code == (403 if can_write else 200)
    assert ("Not in the log" in planet.errors.getvalue()) != can_write


def test_owner_who_is_put_out_while_a_form_that_only_reads_arrives_gets_no_backup(planet, monkeypatch):
    """The database is locked, so the check under the write lock cannot be made."""
    tab = Tab(planet, planet.member("Ada", "owner"))
    body = f"csrf={tab.csrf}".encode()
    monkeypatch.setattr(sqlite, "LOCK_WAIT", 0.05)
    planet.restart()

    class Slow(io.BytesIO):
        def read(self, size):
            if not holder.in_transaction:
                planet.sql("DELETE FROM member_groups")
                holder.execute("BEGIN IMMEDIATE")
            return super().read(size)

    headers = {"Cookie": f"PlanetaryCode={tab.code}", "Content-Type": "application/x-www-form-urlencoded"}
    with closing(sqlite3.connect(planet.home / "planet.db")) as holder:
        response = planet.request(
            "POST", BASE + "admin/site/backup", headers, data=body, environ={"wsgi.input": Slow(body)}
        )
    assert response.status_code == 403


def test_every_route_says_who_may_use_it():
    by_who = {who: {page for page, route in ROUTES.items() if route.who is who} for who in Who}
    assert by_who[Who.OWNERS] == {*ADMIN}
    assert by_who[Who.MEMBERS] == {*ACCOUNT, "me", "logout", "handoff"}


@pytest.mark.parametrize(("page", "who", "status"), [("account/extra", Who.OWNERS, 403), ("admin/x", Who.MEMBERS, 200)])
def test_access_follows_the_route_and_not_its_name(planet, monkeypatch, page, who, status):
    monkeypatch.setitem(PAGE_ROUTES, BASE + page, page_route(who, page, lambda visit: as_text(200, "seen")))
    assert Tab(planet, planet.member("Ada", "board")).get(page).status_code == status
    assert Tab(planet, planet.member("Olga", "owner")).get(page).text == "seen\n"
    assert planet.get(BASE + page).status_code == 401


def test_owners_form_needs_a_fresh_proof_even_if_its_route_says_otherwise(planet, monkeypatch):
    def view(visit):
        return as_text(200, "done")

    monkeypatch.setitem(PAGE_ROUTES, BASE + "admin/x", form_route(Who.OWNERS, "admin", view, view, fresh=False))
    tab = Tab(planet, planet.member("Olga", "owner"))
    assert tab.post("admin/x").status_code == 200
    planet.age_sessions()
    assert tab.post("admin/x").status_code == 403
