"""The settings: favidid.ini, and the environment variables that override it."""

import ipaddress
import os
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Optional, TypeVar, Union, cast

from favidid_core import FaviDiDError
from favidid_core.origin import Origin

from .errors import SettingsError
from .features import BY_NAME, FEATURES, Feature, hooks
from .ini import read_entries
from .setting_types import ADDRESS, Setting, boolean, choice, domain_list, nearest, split_list, text_line

if TYPE_CHECKING:
    from .database_url import ServerUrl

ENROLMENTS = ("invite", "approval", "open")
LANGUAGES = ("en", "nl", "de", "fr", "es")
IMAGE_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".gif": "image/gif",
    ".webp": "image/webp",
    ".svg": "image/svg+xml",
}

Networks = tuple[Union[ipaddress.IPv4Network, ipaddress.IPv6Network], ...]
FeatureSettings = TypeVar("FeatureSettings")


def _days(value: str) -> float:
    # "1,000" is one day to some people and a thousand to others.
    number = re.fullmatch(r"[0-9]*\.?[0-9]+(e-?[0-9]{1,2})?|[0-9]+,[0-9]{1,2}", value)
    if not number or not 1 / 86400 <= (days := float(value.replace(",", "."))) <= 3650:
        raise ValueError("Give a number of days, from one second's worth to 3650, like 30 or 0.5")
    return days


def _database(value: str) -> Union[str, "ServerUrl"]:
    path = value.removeprefix("sqlite:///")
    if "://" in path and path.isprintable():
        from .database_url import ServerUrl  # here, since most sites use SQLite

        return ServerUrl.parse(value)
    # A URL with a typo at its start must not become a file's name, which messages show.
    if (
        not path
        or not path.isprintable()
        or path == ":memory:"
        or re.search(r"(?i)^(mysql|mariadb|postgres\w*):|^[^:]*:.*@|password\s?=", path)
    ):
        raise ValueError("Leave it out, or give sqlite:///FILE or a URL that starts with mysql:// or postgresql://")
    return path


def _proxies(value: str) -> Networks:
    try:
        return tuple(ipaddress.ip_network(item) for item in split_list(value) if item.lower() != "none")
    except ValueError:
        raise ValueError("Give addresses or networks, like 127.0.0.1, 10.0.0.0/8") from None


def _limit(value: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", value):
        raise ValueError("Give a whole number, or 0 for no limit")
    return int(value)


def _methods(value: str) -> tuple[str, ...]:
    known = ("favidid", *(feature.method for feature in FEATURES if feature.method))
    methods = tuple(map(choice(*known), split_list(value) or [""]))
    if "favidid" not in methods:
        raise ValueError(f"favidid cannot be switched off. Write: favidid, {', '.join(methods)}")
    return methods


def _colour(value: str) -> str:
    digits = value.lower().removeprefix("#")
    if not re.fullmatch(r"([0-9a-f]{3}){1,2}", digits):
        raise ValueError("Give a colour in hex, like #2f6f5e")
    return digits if len(digits) == 6 else "".join(digit * 2 for digit in digits)


def _logo(value: str) -> str:
    if "://" in value or not value.isprintable() or os.path.splitext(value)[1].lower() not in IMAGE_TYPES:
        raise ValueError(f"Name a file in the home that ends in one of: {', '.join(IMAGE_TYPES)}")
    return value


def _folder(value: str) -> str:
    if "://" in value or not value.isprintable():
        raise ValueError("Name the folder that the web server publishes, like ../../public_html")
    return value


def _landing(value: str) -> str:
    if not re.fullmatch(r"/(?![/\\]).*", value) or not value.isprintable():
        raise ValueError("Give a path on this site, like /members/")
    return value


_PROSE = Setting(text_line, is_prose=True, is_cosmetic=True)
_OTHER_WORDS = {"color": "accent", "colour": "accent", "name": "realm", "title": "realm", "lang": "language"}


class Settings(NamedTuple):
    domains: Annotated[tuple[Origin, ...], Setting(domain_list, ADDRESS)]
    realm: Annotated[str, _PROSE] = ""
    enrolment: Annotated[str, Setting(choice(*ENROLMENTS))] = "invite"
    session_days: Annotated[float, Setting(_days)] = 30
    database: Annotated[Union[str, "ServerUrl"], Setting(_database, is_secret=True)] = (
        "planet.db"  # a path is relative to the home
    )
    journal: Annotated[str, Setting(choice("rollback", "wal"))] = "rollback"
    trusted_proxies: Annotated[Networks, Setting(_proxies, ADDRESS)] = ()
    failure_limit: Annotated[int, Setting(_limit)] = 20
    join_limit: Annotated[int, Setting(_limit)] = 20
    methods: Annotated[tuple[str, ...], Setting(_methods)] = ("favidid",)
    language: Annotated[str, Setting(choice("auto", *LANGUAGES), is_cosmetic=True)] = "auto"
    accent: Annotated[str, Setting(_colour, is_cosmetic=True)] = ""  # six hex digits
    logo: Annotated[str, Setting(_logo, is_cosmetic=True)] = ""  # a path, relative to the home
    docroot: Annotated[str, Setting(_folder)] = ""  # likewise
    contact: Annotated[str, _PROSE] = ""
    renewal: Annotated[str, _PROSE] = ""
    landing: Annotated[str, Setting(_landing, is_cosmetic=True)] = ""
    fastcgi: Annotated[bool, Setting(boolean)] = True
    features: tuple[Feature, ...] = ()  # those that are switched on
    by_feature: Mapping[type, Any] = {}
    warnings: tuple[str, ...] = ()  # the mistakes in cosmetic settings

    def is_on(self, feature: str) -> bool:
        return BY_NAME.get(feature) in self.features

    def has_hook(self, module: str) -> bool:
        """Return whether a feature that is on has this hook. Nothing is imported."""
        return any(module in feature.hooks.split() for feature in self.features)

    def of(self, kind: type[FeatureSettings]) -> FeatureSettings:
        """Return a feature's settings, given their class."""
        return self.by_feature.get(kind) or kind()


def _declared(name: str) -> Optional[Setting]:
    """Return how a setting is declared, by the feature whose prefix it has or else by the login. None if it is not."""
    feature = next((each for each in FEATURES if name.startswith(each.settings)), None)
    annotation = (feature.hook("settings").SETTINGS if feature else Settings).__annotations__.get(name)
    return next(iter(getattr(annotation, "__metadata__", ())), None)


def setting_names() -> list[str]:
    kinds = (Settings, *(module.SETTINGS for module in hooks("settings")))
    return [name for kind in kinds for name in kind._fields if _declared(name)]


def read_value(name: str, value: str, where: str) -> Any:
    """Parse one setting's value, or raise a SettingsError that says where it was written."""
    setting = cast(Setting, _declared(name))
    try:
        return setting.parse(value)
    except (ValueError, FaviDiDError) as error:
        shown = name if setting.is_secret else f"{name} = {value[:100]!r}"
        raise SettingsError(f"{where}: {shown} cannot be used. {error}") from None


def parse_settings(data: bytes, file: str, environ: Mapping[str, str]) -> Settings:
    """Return the settings from the bytes of favidid.ini and the environment, or raise SettingsError."""
    values, warnings = {}, list[str]()
    mistake = partial(_mistake, warnings)
    for name, (text, where) in _given(data, file, environ, mistake).items():
        try:
            if text:
                values[name] = read_value(name, text, where)
        except SettingsError as error:
            mistake(name, str(error))
    if "domains" not in values:
        raise SettingsError(f"{file}: domains is not set. Under [planet], add a line like: domains = example.com")
    settings = Settings(**{name: values[name] for name in values.keys() & Settings._fields})
    features, by_feature = [], {}
    for feature in FEATURES:
        if own := {name: value for name, value in values.items() if name.startswith(feature.settings)}:
            kind = feature.hook("settings").SETTINGS
            by_feature[kind] = kind(**own)
            try:
                if hasattr(kind, "check"):
                    by_feature[kind].check()
            except ValueError as error:
                raise SettingsError(f"{file}: {error}") from None
        if feature.method in settings.methods or own.get(feature.name):
            features.append(feature)
    realm = settings.realm or settings.domains[0].domain
    return settings._replace(realm=realm, features=tuple(features), by_feature=by_feature, warnings=tuple(warnings))


def _mistake(warnings: list[str], name: str, message: str) -> None:
    """Raise SettingsError, or for a cosmetic setting add a warning."""
    if not ((setting := _declared(name)) and setting.is_cosmetic):
        raise SettingsError(message) from None
    warnings.append(message)


def written_values(data: bytes) -> dict[str, str]:
    """Return the text of each setting in a file, or raise SettingsError."""
    return {name: text for name, (text, _) in _given(data, "favidid.ini", {}, partial(_mistake, [])).items()}


def misspellings(data: bytes) -> dict[str, str]:
    """Return the unknown names in a file, each with the setting that it is most likely meant to be."""
    entries = read_entries(data, "favidid.ini", _declared, partial(_mistake, []))
    return {name: _meant_by(name) for name, _, _ in entries if not _declared(name)}


def _meant_by(name: str) -> str:
    return _OTHER_WORDS.get(name) or nearest(name, setting_names(), cutoff=0.7)


def _given(
    data: bytes, file: str, environ: Mapping[str, str], mistake: Callable[[str, str], None]
) -> dict[str, tuple[str, str]]:
    """Return the text of each setting that is set, and where it was written."""
    given: dict[str, tuple[str, str]] = {}
    for name, value, where in read_entries(data, file, _declared, mistake):
        if not _declared(name):
            near = _meant_by(name)
            meant = near or nearest(name, setting_names())
            mistake(near, f"{where}: there is no setting {name[:50]!r}. Did you mean {meant}?")
        elif given.setdefault(name, (value, where))[0] != value:
            mistake(name, f"{where}: {name} is set twice, to different values. Keep one of the two lines.")
    for variable in [variable for variable in environ if variable.startswith("FAVIDID_")]:
        name = variable.removeprefix("FAVIDID_").lower()
        if _declared(name):
            if environ[variable].strip():
                given[name] = (environ[variable].strip(), variable)
        # The Edge and the host use this prefix too, so only a near miss is a mistake.
        elif name not in ("home", "now") and (meant := nearest(name, setting_names(), cutoff=0.8)):
            raise SettingsError(f"{variable} is not a setting. Did you mean FAVIDID_{meant.upper()}?")
    return given
