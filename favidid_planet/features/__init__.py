"""The table of optional features. Each is a folder beside this file, and CONTRIBUTING.md says how to add one.

The login reaches a feature only through this table. It holds strings, because under CGI each request pays for each
import: a feature's code is loaded only by a request, a setting or a command that needs it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any, NamedTuple


class Feature(NamedTuple):
    name: str  # of its folder and its kind of key
    hooks: str  # the modules in its folder that the login calls
    settings: str | tuple[()] = ()  # the prefix of its settings, if it has any
    method: str = ""  # the word in `methods` that switches it on. Without one, the setting `name` does
    tables: tuple[str, ...] = ()  # for a feature with no setting: it is on while one of these has a row
    file: str = ""  # or while the home has this file
    command: str = ""  # the names of its commands, if it has others than `name`
    extra: str = ""  # that installs what it `needs`
    needs: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()  # the prefixes of its routes
    aliases: Mapping[str, str] = {}  # public addresses outside /Favicond_/, with the route that answers each
    keys: tuple[str, ...] = ()  # the prefixes of its DIDs
    private_files: tuple[str, ...] = ()  # in the home

    @property
    def commands(self) -> list[str]:
        return (self.command or self.name).split() if "commands" in self.hooks.split() else []

    def hook(self, module: str) -> Any:
        """Import and return one of the feature's hook modules, or None if it has no such hook."""
        return import_module(f"{__name__}.{self.name}.{module}") if module in self.hooks.split() else None


# A feature that builds on another comes after it, and may take over its routes.
FEATURES: tuple[Feature, ...] = (
    Feature(
        "dfos",
        hooks="settings routes pages keys doctor commands backup restore bundle",
        settings="dfos_",
        method="dfos",
        extra="dfos",
        needs=("favidid_dfos", "libipld"),
        paths=("/Favicond_/favidid/dfos/", "/Favicond_/favidid/account/add-dfos"),
        aliases={"/.well-known/dfos-app.json": "/Favicond_/favidid/dfos/app.json"},
        keys=("did:dfos:",),
        private_files=("dfos.key",),
    ),
    Feature(
        "relay",
        hooks="settings routes doctor commands backup chain_copies",
        settings="relay",
        extra="dfos",
        needs=("favidid_dfos", "libipld", "favidid_planet.features.dfos"),
        paths=("/Favicond_/favidid/dfos/",),
        private_files=("relay.db",),
    ),
    Feature(
        "wallet",
        hooks="settings routes pages keys doctor bearer backup bundle",
        settings="did_auth_",
        method="did-auth",
        extra="ethr",
        needs=("coincurve",),
        paths=("/Favicond_/favidid/did-auth/", "/Favicond_/favidid/account/add-wallet"),
        keys=("did:ethr:", "0x"),
        private_files=("did-auth.key",),
    ),
    Feature(
        "mail",
        hooks="settings routes pages addresses events background doctor commands setup",
        settings="mail",
        paths=("/Favicond_/favidid/mail/", "/Favicond_/favidid/account/email", "/Favicond_/favidid/admin/mail"),
    ),
    Feature(
        "oidc",
        hooks="routes pages documents access background doctor commands restore bundle",
        tables=("oidc_apps", "oidc_grants", "oidc_logouts"),
        command="apps",
        paths=("/Favicond_/favidid/oidc/", "/Favicond_/favidid/account/apps", "/Favicond_/favidid/admin/apps"),
    ),
    Feature(
        "wordpress",
        hooks="routes pages mirror resync doctor commands backup",
        file="php.json",
        command="wordpress php",
        paths=("/Favicond_/favidid/admin/wordpress",),
        private_files=("php.json",),
    ),
)
BY_NAME = {feature.name: feature for feature in FEATURES}


def hooks(module: str, features: Iterable[Feature] = FEATURES) -> list[Any]:
    """Import and return the hook module of this name of each feature, by default even of those that are off."""
    return [hook for feature in features if (hook := feature.hook(module))]
