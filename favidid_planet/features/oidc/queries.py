"""The provider's rows: apps, signing keys, grants with their access tokens, and logouts to send."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from ...store import meta
from ...store.database import Tx


class App(NamedTuple):
    id: str  # its client_id
    name: str
    secret_hash: str | None  # None for a public client
    redirect_uris: tuple[str, ...]
    groups: tuple[str, ...] = ()  # a member needs any one of them. With none, every member may use it
    url: str = ""
    post_logout_uris: tuple[str, ...] = ()
    backchannel_uri: str = ""

    @property
    def is_public(self) -> bool:
        return self.secret_hash is None

    def allows(self, groups: Collection[str]) -> bool:
        return not self.groups or not {*self.groups}.isdisjoint(groups)


class Key(NamedTuple):
    id: str  # its kid
    modulus: str  # in hex
    private_part: str | None  # d, p, q and u in hex, until it is retired
    created: int
    retired: int | None = None


class Grant(NamedTuple):
    """One sign-in to an app: first a code, and then the family of tokens that came from it."""

    id: str  # the hash of its code
    app_id: str
    member_id: str
    session_id: str
    sid: str  # the name of that session for this app
    scope: str
    claims: str  # those that the app asked for by name
    nonce: str
    redirect_uri: str
    code_challenge: str
    auth_time: int
    amr: str
    created: int
    expires: int  # first with its code, and then with its session
    family_hash: str | None = None  # of the part that all its refresh tokens share. None until its code is used
    refresh_hash: str | None = None  # of the one refresh token that works
    is_carried: int = 0  # set once it has moved on to a later session in the same browser


class AccessToken(NamedTuple):
    id: str  # its hash
    grant_id: str
    scope: str
    created: int
    expires: int


class Logout(NamedTuple):
    id: str  # the sid that has ended
    app_id: str
    member_id: str
    uri: str
    due: int
    tries: int = 0
    answer: str = ""  # to the last try


def _insert(tx: Tx, table: str, row: Sequence[Any]) -> None:
    """Insert a row, in place of one with the same id."""
    tx.execute(f"DELETE FROM {table} WHERE id = ?", row[:1])
    tx.execute(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", row)


def _apps(tx: Tx, clause: str, *arguments: object) -> list[App]:
    return [
        App(id, name, secret_hash, (*redirects.split(),), (*groups.split(),), url, (*logouts.split(),), backchannel)
        for id, name, secret_hash, redirects, groups, url, logouts, backchannel in tx.execute(
            "SELECT * FROM oidc_apps " + clause, arguments
        )
    ]


def apps(tx: Tx) -> list[App]:
    return sorted(_apps(tx, ""), key=lambda app: app.name.casefold())


def app_by_id(tx: Tx, client_id: str) -> App | None:
    return next(iter(_apps(tx, "WHERE id = ?", client_id)), None) if re.fullmatch("[0-9a-z]+", client_id) else None


def put_app(tx: Tx, app: App) -> None:
    _insert(tx, "oidc_apps", [" ".join(each) if isinstance(each, tuple) else each for each in app])


def delete_app(tx: Tx, client_id: str) -> None:
    tx.execute("DELETE FROM oidc_apps WHERE id = ?", (client_id,))


def offers_documents(tx: Tx) -> bool:
    """Return whether discovery and the keys are public. A removed app needs them to verify its last logout tokens."""
    return meta.has_rows(tx, "oidc_apps") or meta.has_rows(tx, "oidc_logouts")


def keys(tx: Tx) -> list[Key]:
    """Return the key that signs, and then the retired ones, the latest first."""
    found = [Key(*row) for row in tx.execute("SELECT * FROM oidc_keys")]
    return sorted(found, key=lambda key: (key.retired is not None, -(key.retired or 0), key.id))


def set_keys(tx: Tx, new: Sequence[Key]) -> None:
    tx.execute("DELETE FROM oidc_keys")
    tx.executemany("INSERT INTO oidc_keys VALUES (?,?,?,?,?)", new)


def _grants(tx: Tx, clause: str, *arguments: object) -> list[Grant]:
    return [Grant(*row) for row in tx.execute("SELECT * FROM oidc_grants " + clause, arguments)]


def grant_by_id(tx: Tx, grant_id: str) -> Grant | None:
    return next(iter(_grants(tx, "WHERE id = ?", grant_id)), None)


def grant_by_family(tx: Tx, family_hash: str) -> Grant | None:
    return next(iter(_grants(tx, "WHERE family_hash = ?", family_hash)), None)


def grants_of(tx: Tx, member_id: str, app_id: str | None = None) -> list[Grant]:
    found = _grants(tx, "WHERE member_id = ? ORDER BY created, id", member_id)
    return [grant for grant in found if app_id in (None, grant.app_id)]


def members_with_grants(tx: Tx) -> set[str]:
    return {row[0] for row in tx.execute("SELECT DISTINCT member_id FROM oidc_grants")}


def expired_grants(tx: Tx, now: float, limit: int) -> list[Grant]:
    return _grants(tx, "WHERE expires <= ? ORDER BY expires LIMIT ?", int(now), limit)


def insert_grant(tx: Tx, grant: Grant) -> None:
    _insert(tx, "oidc_grants", grant)


def update_grant(tx: Tx, grant: Grant) -> None:
    names = ("session_id", "expires", "family_hash", "refresh_hash", "is_carried")
    query = f"UPDATE oidc_grants SET {', '.join(f'{name} = ?' for name in names)} WHERE id = ?"
    tx.execute(query, [*(getattr(grant, name) for name in names), grant.id])


def delete_grant(tx: Tx, grant_id: str) -> None:
    """Delete a grant, with its access tokens."""
    tx.execute("DELETE FROM oidc_grants WHERE id = ?", (grant_id,))


def access_token(tx: Tx, token_id: str) -> AccessToken | None:
    row = tx.execute("SELECT * FROM oidc_tokens WHERE id = ?", (token_id,)).fetchone()
    return AccessToken(*row) if row else None


def insert_access_token(tx: Tx, token: AccessToken) -> None:
    _insert(tx, "oidc_tokens", token)


def delete_access_token(tx: Tx, token_id: str) -> None:
    tx.execute("DELETE FROM oidc_tokens WHERE id = ?", (token_id,))


def access_tokens_of(tx: Tx, grant_id: str) -> list[AccessToken]:
    """Return a grant's access tokens, the newest first."""
    query = "SELECT * FROM oidc_tokens WHERE grant_id = ? ORDER BY created DESC"
    return [AccessToken(*row) for row in tx.execute(query, (grant_id,))]


def put_logout(tx: Tx, logout: Logout) -> None:
    _insert(tx, "oidc_logouts", logout)


def due_logouts(tx: Tx, now: float, too_far: float, limit: int) -> list[Logout]:
    """Return the logouts that are due. A time after `too_far` was set while the clock was ahead."""
    query = "SELECT * FROM oidc_logouts WHERE due <= ? OR due > ? ORDER BY tries, due LIMIT ?"
    return [Logout(*row) for row in tx.execute(query, (int(now), int(too_far), limit))]


def delete_logout(tx: Tx, sid: str) -> None:
    tx.execute("DELETE FROM oidc_logouts WHERE id = ?", (sid,))


def failing_apps(tx: Tx) -> dict[str, str]:
    """Return, by app, the answer to a logout that waits for another try."""
    return dict(tx.execute("SELECT app_id, max(answer) FROM oidc_logouts WHERE answer <> '' GROUP BY app_id"))


def next_work(tx: Tx) -> int | None:
    """Return when the first logout is due or the first grant expires."""
    query = "SELECT (SELECT min(due) FROM oidc_logouts), (SELECT min(expires) FROM oidc_grants)"
    return min((each for each in tx.execute(query).fetchone() if each is not None), default=None)
