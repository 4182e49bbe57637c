"""Rendering a template as a page, in the reader's language and under a strict Content-Security-Policy."""

from __future__ import annotations

import functools
import json
import os
import re
import time
from typing import Any
from urllib.parse import quote

import jinja2
from jinja2.runtime import Context

from favidid_core.text import one_line
from favidid_core.wire import PREFIX

from ... import assets, page_headers
from ...accounts import devices, ending
from ...accounts.members import feature_of_key
from ...accounts.planet import Planet
from ...email_address import as_email
from ...features import FEATURES, hooks
from ...home import TEMPLATES, file_version
from ...phrase import translated
from ..addresses import BASE, with_query
from ..request import Request
from ..response import Header, Response
from . import language, theme
from .template_cache import TemplateCache

_WITHOUT_A_SWITCH = [feature for feature in FEATURES if not feature.settings]  # their pages are how they get their data
_HEADERS = (("Content-Type", "text/html; charset=utf-8"), *page_headers.PAGE)


def render(planet: Planet, request: Request, template: str, status: int = 200, /, **values: Any) -> Response:
    """Return a page. The owner's own templates are used first, and skipped if they fail."""
    code, home = language.choose(request), planet.home
    values.update(
        language=code,
        realm=planet.settings.realm,
        has_name=planet.settings.realm != request.header("Host"),  # or the pages would say the address twice
        logo=theme.logo_address(planet, request),
        themed=theme.stylesheet_address(planet, request),
        features=[each.name for each in (*reversed(planet.settings.features), *_WITHOUT_A_SWITCH)],
        contact=planet.settings.contact,
        ended_notice=ending.notice(planet.settings),
        can_send=planet.settings.has_hook("events"),
        has_other_methods=len(planet.settings.methods) > 1,
        has_folders=bool(planet.settings.docroot) or home.is_bundled,
    )
    for feature in hooks("pages", planet.settings.features):
        values.update(feature.variables(planet.settings))
    for warning in planet.settings.warnings:
        request.report(f"A setting was skipped. {warning}")
    theirs = home.file(TEMPLATES)
    folder = theirs if os.path.isdir(theirs) else None  # homes with no templates of their own share the compiled ones
    try:
        text = (
            _environment(folder, code, request.mount, folder and file_version(folder))
            .get_template(template)
            .render(values)
        )
    except Exception as error:  # a mistake in the owner's template must not lock anyone out
        text = _environment(None, code, request.mount).get_template(template).render(values)
        where = f"{error.filename}, line {error.lineno}" if isinstance(error, jinja2.TemplateSyntaxError) else template
        request.report(f"The templates in {theirs} were skipped. {where}: {error!r}")
    return Response(status, _HEADERS, text.encode(errors="replace"))


def render_bare(request: Request, template: str, status: int, /, **values: Any) -> Response:
    """Like `render`, for a Planet that has no home yet."""
    code = language.choose(request)
    text = _environment(None, code, request.mount).get_template(template).render(values, language=code, realm="FaviDiD")
    return Response(status, _HEADERS, text.encode(errors="replace"))


def error_page(planet: Planet, request: Request, plain: Response) -> Response:
    """Return a plain-text refusal as a page, with its status and its headers."""
    kept: list[Header] = [header for header in plain.headers if header[0] != "Content-Type"]
    back = request.target if request.method != "POST" else ""
    page = render(planet, request, "refusal.html", plain.status, cause=plain.cause, back=back)
    return page.with_headers(*kept)


@functools.lru_cache(maxsize=32)
def _environment(folder: str | None, code: str, mount: str, _version: object = None) -> jinja2.Environment:
    """`_version` changes when a file is added to the folder. Jinja looks again only at the files that it has loaded."""
    ours = jinja2.FileSystemLoader(assets.folders("templates"))
    theirs = [jinja2.FileSystemLoader(folder, encoding="utf-8-sig")] if folder else []
    kind: Any = jinja2.Environment
    if folder:
        from .template_depth import BoundedEnvironment as kind
    environment: Any = kind(
        loader=jinja2.ChoiceLoader([jinja2.PrefixLoader({"favidid": ours}), *theirs, ours]),
        bytecode_cache=TemplateCache(),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        extensions=["jinja2.ext.i18n"],
    )
    catalogue = language.catalogue(code)
    environment.install_gettext_translations(catalogue, newstyle=True)
    static = f"{mount}{PREFIX}static/{assets.version()}/"
    environment.globals.update(url=jinja2.pass_context(functools.partial(_url, mount)), static=static, mount=mount)
    # Jinja runs a filter on a constant while it compiles, unless it takes the context. All languages share the result.
    environment.filters.update(
        said=jinja2.pass_context(lambda _, phrase: translated(phrase, catalogue.gettext)),
        plain=lambda value: one_line(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)),
        monogram=_monogram,
        as_link=_as_link,
        device=devices.describe,
        feature_label=jinja2.pass_context(lambda _, *label: translated(_feature_label(*label), catalogue.gettext)),
        key_label=lambda did: (each := feature_of_key(did)) and each.hook("keys").label(did),
        utc=lambda seconds, form: time.strftime(form, time.gmtime(seconds)),
    )
    return environment  # type: ignore[no-any-return]


def _feature_label(name: str | None, kind: str) -> object:
    """Return a feature's text for a notice, a log event, a doctor's check or a limit, or "" if none has one."""
    pages = filter(None, (feature.hook("pages") for feature in FEATURES if name))  # imported one by one
    return next(filter(None, (each.LABELS.get((kind, name)) for each in pages)), "")


def _monogram(realm: str) -> str:
    """Return the letter that stands in for a logo: that of the first word that is too long to be an article."""
    words = re.findall(r"\w+", realm)
    return next((word for word in words if len(word) > 3 or word.isupper()), realm)[:1].upper()


def _as_link(contact: str) -> str:
    """Return the URL of the setting `contact`, or "" if it is only text."""
    if re.fullmatch(r"https?://\S+", contact):
        return contact
    return f"mailto:{quote(email, safe='@')}" if (email := as_email(contact)) else ""


def _url(mount: str, context: Context, page: str, /, **values: object) -> str:
    if page == "theme.css" and context.get("themed"):
        return str(context["themed"])
    return with_query(mount + BASE + page, **values)
