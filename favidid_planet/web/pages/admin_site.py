"""The admin page: the settings."""

from __future__ import annotations

from collections.abc import Iterable
from importlib.util import find_spec

from favidid_core.wire import PREFIX

from ... import upload_limits
from ...accounts import logo, site_settings
from ...errors import InputError, SettingsError
from ...features import BY_NAME, FEATURES
from ...phrase import Phrase
from ...settings import ENROLMENTS, read_value
from ...store import backup_file
from ..response import Response
from . import admin_import, theme
from .visit import Visit

_FIELDS = {
    "realm": Phrase("Use at most 200 characters."),
    "contact": Phrase("Use at most 200 characters."),
    "renewal": Phrase("Use at most 200 characters."),
    "accent": Phrase("Give the colour in hex, like #2f6f5e."),
    "language": Phrase("Choose one of the options."),
    "landing": Phrase("Give the first page as an address on this site, like /members/."),
    "session_days": Phrase("Give the number of days that members stay signed in, up to 3650."),
}


def show(visit: Visit) -> Response:
    planet = visit.planet
    of_features = {}
    for feature in FEATURES:
        if setup := feature.hook("setup"):
            of_features.update(setup.variables(visit.request, planet.settings))
    return visit.show(
        "admin_site.html",
        settings=planet.settings,
        accent=planet.settings.accent or theme.ACCENT,
        is_fixed=site_settings.is_fixed,
        enrolment=planet.home.enrolment(),
        fixed=site_settings.is_fixed("enrolment"),
        methods=[each.method for each in FEATURES if each.method and all(map(find_spec, each.needs))],
        all_features=list(BY_NAME),
        copies=backup_file.in_home(planet.home)[:20],
        badge=f'<script src="{visit.request.mount}{PREFIX}static/badge.js" defer></script>',
        max_logo=upload_limits.LOGO,
        max_backup=upload_limits.BACKUP,
        # For an owner's copy of this template that still has the import.
        encodings=admin_import.ENCODINGS,
        max_upload=upload_limits.MEMBER_LIST,
        **of_features,
    )


def save(visit: Visit) -> Response:
    """Save the fields that the form has."""
    values = {name: _checked(visit, name) for name in _FIELDS if visit.request.has_field(name)}
    if visit.value("has_methods"):
        values |= _methods(visit, visit.request.form_fields("method"))
    return _saved(visit, values)


def _checked(visit: Visit, name: str) -> str:
    text = visit.value(name)
    for origin in visit.planet.settings.domains if name == "landing" else ():
        text = text.removeprefix(str(origin)) if text.startswith(f"{origin}/") else text
    try:
        is_default = not text or (name, read_value(name, text, name)) == ("accent", theme.ACCENT)
    except SettingsError as error:
        raise InputError(_FIELDS[name]) from error
    return "" if is_default else text


def _methods(visit: Visit, wanted: Iterable[str]) -> dict[str, str]:
    chosen, values = [each for each in FEATURES if each.method and each.method in wanted], dict[str, str]()
    for feature in chosen:
        if feature not in visit.planet.settings.features and hasattr(
            pages := feature.hook("pages"), "when_switched_on"
        ):
            values |= pages.when_switched_on(visit.planet.settings)
    return {**values, "methods": ", ".join(["favidid", *(each.method for each in chosen)]) if chosen else ""}


def set_enrolment(visit: Visit) -> Response:
    if visit.value("enrolment") not in ENROLMENTS:
        raise InputError(Phrase("Choose one of the options."))
    return _saved(visit, {"enrolment": visit.value("enrolment")})


def save_feature(visit: Visit) -> Response:
    if not ((feature := BY_NAME.get(visit.value("feature"))) and (setup := feature.hook("setup"))):
        raise InputError(Phrase("Choose one of the options."))
    return _saved(visit, setup.chosen(visit.request, visit.planet.settings))


def _saved(visit: Visit, values: dict[str, str]) -> Response:
    with visit.change() as change:
        site_settings.save(change, visit.planet, values)
    return visit.done("saved")


def set_logo(visit: Visit) -> Response:
    data = None if visit.value("remove") else visit.request.upload("logo")
    with visit.change() as change:
        logo.replace(change, visit.planet, data)
    return visit.done("saved")
