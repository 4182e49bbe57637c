"""The setup page: it makes or restores the Planet, or lets whoever controls the account back in as an owner."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from importlib.util import find_spec
from urllib.parse import quote

from favidid_core.origin import BadAddress, Origin, is_loopback
from favidid_core.text import one_line
from favidid_core.wire import LOGIN_PATH, MAX_BODY, PREFIX, SETUP_PATH

from ... import upload_limits
from ...accounts import invites, new_home, setup
from ...accounts.members import OWNER
from ...accounts.planet import Planet
from ...errors import InputError, SettingsError, StoreDamaged, StoreError
from ...features import FEATURES, hooks
from ...home import Home, bundled_docroot, is_bundled
from ...hosting import fastcgi, generated, privacy, site_rules
from ...hosting.folders import Docroot
from ...hosting.site_client import NoAnswer
from ...phrase import Phrase
from ...settings import read_value
from ...store import meta
from ...store.engines import DRIVERS
from ...store.members import active_in
from .. import publishing
from ..addresses import BASE, with_query
from ..request import BadForm, Request
from ..response import Response, as_text, https_required, redirect, to_https
from . import restore, theme
from .rendering import render, render_bare

_LINK_LIFETIME = 3600
_NO_DATABASE = {"db_name": "", "db_user": "", "db_host": "localhost"}


def before_setup(home: str, docroot: str, request: Request) -> Response:
    """Answer any request to a Planet that does not exist yet."""
    path = request.route_path
    with suppress(OSError, SettingsError):  # the files of a home that was deleted
        if folder := generated.folder_in(docroot or os.path.join(home, bundled_docroot(home))):
            folder.withdraw()
    if path.startswith(PREFIX + "static/"):
        return theme.static_file(request)
    if path != SETUP_PATH:
        if request.method == "GET" and request.wants_page:
            return redirect(request.mount + SETUP_PATH, status=302)
        return as_text(503, f"This site's login is not set up yet. Its owner must open {SETUP_PATH}")
    # There are no settings yet. The header only fills in the form, which counts once the code confirms it.
    try:
        here = Origin.parse(f"{'https' if request.secure else 'http'}://{request.header('Host')}")
    except BadAddress:
        return as_text(400, "The Host header is not a domain.")
    if not (request.secure or (is_loopback(here.host) and is_loopback(request.address))):
        response = https_required() if is_loopback(here.host) else to_https(here, request)
        as_page = response.cause and request.wants_page
        return render_bare(request, "refusal.html", 403, cause="https") if as_page else response
    if too_large := _too_large(request):
        return too_large
    problem, typed = None, {"domains": _with_www_variant(here), "realm": "", "code": "", "contact": "", **_NO_DATABASE}
    try:
        request.read_form()
        if request.method == "POST":
            typed = {name: one_line(request.form_field(name)) for name in typed}
            setup.require_code(home, typed["code"], request.now)
            return _to_canonical_domain(here, "") or _create_planet(home, docroot, request, here, typed)
        # Anyone may be asking, with any Host. So this asks only the server that took the request.
        if (address := request.environ.get("SERVER_ADDR")) and (moving := _to_canonical_domain(here, address)):
            return moving
    except BadForm:
        return as_text(400, "The form arrived incomplete. Send it again.")
    except InputError as error:
        problem = error
    setup.offer_code(home, request.now)
    offers_mysql = find_spec(DRIVERS["mysql"]) is not None
    values: dict[str, object] = {
        "step": "found",
        "file": _code_file(home),
        "problem": problem,
        "typed": typed,
        "mysql": offers_mysql,
        "is_restoring": _asks_to_restore(request),
    }
    for feature in hooks("setup"):
        values.update(feature.variables(request, None))
    features = [feature.name for feature in FEATURES]
    return render_bare(request, "setup.html", 400 if problem else 200, features=features, **values)


def _too_large(request: Request) -> Response | None:
    most = upload_limits.BACKUP if request.environ.get("CONTENT_TYPE", "").startswith("multipart/") else MAX_BODY
    return as_text(413, f"The body is longer than {most} bytes.") if (request.body_length or 0) > most else None


def _to_canonical_domain(here: Origin, address: str) -> Response | None:
    """Redirect to the domain that the site sends its visitors to, if any: keys and cookies must belong to that one."""
    with suppress(NoAnswer):
        if other := site_rules.canonical_origin(here, address):
            return redirect(f"{other}{SETUP_PATH}")
    return None


def _with_www_variant(here: Origin) -> str:
    """Return the domain with and without www., since cPanel serves both."""
    if is_loopback(here.host):
        return str(here)
    if not re.fullmatch(r".+\.[a-z][\w-]*", here.host):
        return here.domain
    return f"{here.domain}, {here.domain[4:] if here.host.startswith('www.') else 'www.' + here.domain}"


def _create_planet(home: str, docroot: str, request: Request, here: Origin, typed: dict[str, str]) -> Response:
    with setup.spending_code(home, typed["code"], request.now):
        try:
            # The first owner's link goes to the first domain, so a typo there would hand the site to a stranger.
            if read_value("domains", typed["domains"], "Domains")[0] != here:
                domain = here.domain
                raise InputError(
                    Phrase("The first domain must be %(domain)s. To use another, open this page there.", domain=domain)
                )
            real = os.path.realpath
            folder = os.path.relpath(real(docroot), real(home)) if docroot else bundled_docroot(home)
            if _asks_to_restore(request):
                overrides = {"domains": typed["domains"], "docroot": folder}
                restored = restore.restore(home, restore.uploaded(request), request, overrides=overrides)
                return restore.show_restored(_made_fast(Planet(home), request), request, restored)
            database = _mysql_url(typed, request.form_field("db_password"))
            text = new_home.settings_text([typed["domains"]], typed["realm"], "invite", database, folder)
            values = {
                name: value for feature in hooks("setup") for name, value in feature.chosen(request, None).items()
            }
            text += "".join(new_home.setting_line(*each) for each in {"contact": typed["contact"], **values}.items())
            link = new_home.create_home(home, text, now=request.now, source=request.address)
        except (SettingsError, StoreError) as error:  # the code has shown that this is the owner, who may read it
            raise InputError(re.sub("^--(realm|database): ", "", str(error))) from error
    with suppress(InputError):  # a password on the whole site would keep its first owner out
        privacy.exempt_the_login(Docroot(Home(home)))
    _made_fast(Planet(home), request).database.close()
    return redirect(_to_join(request, link, "admin/folders"))


def _made_fast(planet: Planet, request: Request) -> Planet:
    publishing.refresh(planet, request.report)
    if request.variable("SSL_FAVIDID_HAS_FASTCGI"):
        fastcgi.choose(planet)
    return planet


def _asks_to_restore(request: Request) -> bool:
    return bool(request.form_field("restore") or request.uploaded_file("backup"))


def _mysql_url(typed: dict[str, str], password: str) -> str:
    name, user, host = typed["db_name"], typed["db_user"], typed["db_host"] or "localhost"
    if not (name or user or password):
        return ""
    # A socket, by its path alone or as in WordPress's DB_HOST.
    socket = found[1] if (found := re.fullmatch(r"(?:localhost:?)?(/.+)", host)) else ""
    if not (name and user and (socket or re.fullmatch(r"[\w.:\[\]-]+", host))):
        raise InputError(Phrase("For MySQL, fill in the database, its user and its host. Or leave those fields empty."))
    name, user, password, socket = (quote(each, safe="", errors="replace") for each in (name, user, password, socket))
    if socket:
        return f"mysql://{user}:{password}@localhost/{name}?unix_socket={socket}"
    return f"mysql://{user}:{password}@{host}/{name}"


def after_setup(planet: Planet, request: Request) -> Response:
    """Serve the setup page of a Planet that exists: the setup code gets a restore, or an owner's sign-in link."""
    home = planet.home.path

    def show(step: str, status: int = 200, **values: object) -> Response:
        return render(planet, request, "setup.html", status, step=step, file=_code_file(home), **values)

    is_lost = _is_database_lost(planet)
    if not (is_lost or setup.is_open(home)):
        return show("closed", 404)
    if too_large := _too_large(request):
        return too_large
    problem, code = None, request.form_field("code") if request.method == "POST" else None
    try:
        if code is not None:
            setup.require_code(home, code, request.now)
            if is_lost or _asks_to_restore(request):
                with setup.spending_code(home, code, request.now):
                    return restore.show_restored(
                        planet, request, restore.restore(home, restore.uploaded(request), request)
                    )
            with planet.database.read() as tx:
                owners = active_in(tx, OWNER)
            if owners and not request.form_field("member"):
                return show("choose", owners=owners, code=code)
            with setup.spending_code(home, code, request.now), planet.change(request.now, request.address) as change:
                owner = next((each for each in owners if each.id == request.form_field("member")), None)
                groups = [] if owner else [OWNER]
                link = invites.create(change, planet.settings, member=owner, groups=groups, lifetime=_LINK_LIFETIME)
                change.log("setup-reopened", owner.id if owner else None)
            return show("link", link=_to_join(request, link, "admin"))
    except InputError as error:
        problem = error
    try:
        setup.offer_code(home, request.now)
    except OSError as error:
        raise StoreError(f"Cannot write {setup.CODE_FILE} in {home}: {error.strerror}.") from error
    return show("lost" if is_lost else "code", 400 if problem else 200, problem=problem, typed={"code": code or ""})


def _is_database_lost(planet: Planet) -> bool:
    try:
        planet.database.query(meta.get, "schema")
    except StoreError as error:
        return isinstance(error, StoreDamaged)
    return False


def _to_join(request: Request, link: invites.Link, page: str) -> str:
    return f"{with_query(request.mount + LOGIN_PATH, next=request.mount + BASE + page)}#invite={link.token}"


def _code_file(home: str) -> str:
    return f"favidid/home/{setup.CODE_FILE}" if is_bundled(home) else setup.CODE_FILE
