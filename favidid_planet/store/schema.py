"""The tables, as numbered migrations. A released migration never changes: add another."""

from __future__ import annotations

import re
import sqlite3

# Times are whole seconds since 1970. The SQL runs on SQLite 3.7.17, which old hosts still have, and only ever on
# SQLite: a server's rows are migrated in a scratch copy, and its tables are then derived from that copy.
MIGRATIONS: list[list[str]] = [
    [
        "CREATE TABLE meta (name TEXT NOT NULL PRIMARY KEY, value TEXT NOT NULL)",
        """CREATE TABLE members (
            id TEXT NOT NULL PRIMARY KEY,
            name TEXT NOT NULL,
            folded_name TEXT NOT NULL,
            listed_as TEXT,
            status TEXT NOT NULL CHECK (status IN ('active', 'pending', 'blocked')),
            earlier_status TEXT,
            created INTEGER NOT NULL)""",
        "CREATE INDEX members_by_name ON members (folded_name)",
        "CREATE INDEX members_by_listing ON members (listed_as)",
        """CREATE TABLE member_groups (
            member_id TEXT NOT NULL REFERENCES members (id) ON DELETE CASCADE,
            name TEXT NOT NULL,
            PRIMARY KEY (member_id, name))""",
        """CREATE TABLE member_keys (
            did TEXT NOT NULL PRIMARY KEY,
            member_id TEXT NOT NULL REFERENCES members (id) ON DELETE CASCADE,
            created INTEGER NOT NULL,
            last_used INTEGER)""",
        "CREATE INDEX keys_by_member ON member_keys (member_id)",
        "CREATE TABLE removed_keys (did TEXT NOT NULL PRIMARY KEY, created INTEGER NOT NULL)",
        """CREATE TABLE invites (
            id TEXT NOT NULL PRIMARY KEY,
            token_hash TEXT NOT NULL UNIQUE,
            member_id TEXT REFERENCES members (id) ON DELETE CASCADE,
            name TEXT NOT NULL,
            group_names TEXT NOT NULL,
            uses_left INTEGER NOT NULL,
            created INTEGER NOT NULL,
            expires INTEGER NOT NULL)""",
        "CREATE INDEX invites_by_member ON invites (member_id)",
        "CREATE INDEX invites_by_expiry ON invites (expires)",
        """CREATE TABLE sessions (
            id TEXT NOT NULL PRIMARY KEY,
            token_hash TEXT NOT NULL UNIQUE,
            member_id TEXT NOT NULL REFERENCES members (id) ON DELETE CASCADE,
            did TEXT NOT NULL REFERENCES member_keys (did) ON DELETE CASCADE,
            address TEXT NOT NULL,
            agent TEXT NOT NULL,
            created INTEGER NOT NULL,
            expires INTEGER NOT NULL)""",
        "CREATE INDEX sessions_by_member ON sessions (member_id)",
        "CREATE INDEX sessions_by_key ON sessions (did)",
        "CREATE INDEX sessions_by_expiry ON sessions (expires)",
        "CREATE TABLE spent_nonces (id TEXT NOT NULL PRIMARY KEY, expires INTEGER NOT NULL)",
        "CREATE INDEX nonces_by_expiry ON spent_nonces (expires)",
        "CREATE TABLE attempts (id TEXT NOT NULL PRIMARY KEY, tally INTEGER NOT NULL, expires INTEGER NOT NULL)",
        "CREATE INDEX attempts_by_expiry ON attempts (expires)",
        """CREATE TABLE log (
            id INTEGER PRIMARY KEY,
            created INTEGER NOT NULL,
            event TEXT NOT NULL,
            member_id TEXT,
            source TEXT NOT NULL,
            detail TEXT NOT NULL)""",
        "CREATE INDEX log_by_time ON log (created)",
        "CREATE INDEX log_by_member ON log (member_id)",
    ],
    [
        "ALTER TABLE member_keys ADD COLUMN label TEXT NOT NULL DEFAULT ''",
        "ALTER TABLE member_keys ADD COLUMN kind TEXT NOT NULL DEFAULT ''",
        "ALTER TABLE member_keys ADD COLUMN invite_id TEXT",
        "ALTER TABLE sessions ADD COLUMN parent_id TEXT REFERENCES sessions (id) ON DELETE CASCADE",
        "ALTER TABLE invites ADD COLUMN made_with TEXT",
        "ALTER TABLE log ADD COLUMN actor_id TEXT",
        """CREATE TABLE handoffs (
            id TEXT NOT NULL PRIMARY KEY,
            session_id TEXT NOT NULL UNIQUE REFERENCES sessions (id) ON DELETE CASCADE,
            expires INTEGER NOT NULL)""",
        "CREATE INDEX invites_by_maker ON invites (made_with)",
        "CREATE INDEX sessions_by_parent ON sessions (parent_id)",
        "CREATE INDEX sessions_by_time ON sessions (created)",
        "CREATE INDEX members_by_status ON members (status, folded_name)",
        "CREATE INDEX groups_by_name ON member_groups (name)",
    ],
    ["ALTER TABLE sessions ADD COLUMN marker TEXT"],
    [
        "DROP INDEX members_by_name",
        "CREATE INDEX members_by_name ON members (folded_name, id)",
        "DROP INDEX members_by_status",
        "CREATE INDEX members_by_status ON members (status, folded_name, id)",
        "CREATE INDEX invites_by_time ON invites (created, id)",
    ],
    [
        """CREATE TABLE dfos_heads (
            did TEXT NOT NULL PRIMARY KEY REFERENCES member_keys (did) ON DELETE CASCADE,
            operations INTEGER NOT NULL,
            state TEXT NOT NULL)""",
        """CREATE TABLE dfos_chains (
            did TEXT NOT NULL PRIMARY KEY,
            operations INTEGER NOT NULL,
            size INTEGER NOT NULL,
            created INTEGER NOT NULL,
            state TEXT NOT NULL)""",
        """CREATE TABLE dfos_operations (
            cid TEXT NOT NULL,
            did TEXT NOT NULL REFERENCES dfos_chains (did) ON DELETE CASCADE,
            place INTEGER NOT NULL,
            token TEXT NOT NULL,
            PRIMARY KEY (cid, did),
            UNIQUE (did, place))""",
    ],
    [
        "ALTER TABLE sessions ADD COLUMN refresh_hash TEXT",
        """CREATE TABLE disclosures (
            did TEXT NOT NULL REFERENCES member_keys (did) ON DELETE CASCADE,
            name TEXT NOT NULL,
            value TEXT NOT NULL,
            issuer TEXT NOT NULL,
            created INTEGER NOT NULL,
            PRIMARY KEY (did, name))""",
    ],
    [
        "ALTER TABLE members ADD COLUMN email TEXT",
        "ALTER TABLE members ADD COLUMN email_verified INTEGER",
        "ALTER TABLE members ADD COLUMN has_joined INTEGER NOT NULL DEFAULT 0",
        "ALTER TABLE members ADD COLUMN locale TEXT",
        "ALTER TABLE members ADD COLUMN note TEXT",
        "CREATE INDEX members_by_email ON members (email)",
        "ALTER TABLE invites ADD COLUMN email TEXT",
        "ALTER TABLE invites ADD COLUMN copy_of TEXT",
        "ALTER TABLE invites ADD COLUMN made_member INTEGER NOT NULL DEFAULT 0",
        "CREATE INDEX invites_by_email ON invites (email)",
        "CREATE INDEX invites_by_original ON invites (copy_of)",
        # A session may have no key. SQLite cannot drop a NOT NULL, so the table and its child are made again.
        "CREATE TEMP TABLE old_sessions AS SELECT * FROM sessions",
        "CREATE TEMP TABLE old_handoffs AS SELECT * FROM handoffs",
        "DROP TABLE handoffs",
        "DROP TABLE sessions",
        """CREATE TABLE sessions (
            id TEXT NOT NULL PRIMARY KEY,
            token_hash TEXT NOT NULL UNIQUE,
            member_id TEXT NOT NULL REFERENCES members (id) ON DELETE CASCADE,
            did TEXT REFERENCES member_keys (did) ON DELETE CASCADE,
            address TEXT NOT NULL,
            agent TEXT NOT NULL,
            created INTEGER NOT NULL,
            expires INTEGER NOT NULL,
            parent_id TEXT REFERENCES sessions (id) ON DELETE CASCADE,
            marker TEXT,
            refresh_hash TEXT)""",
        """CREATE TABLE handoffs (
            id TEXT NOT NULL PRIMARY KEY,
            session_id TEXT NOT NULL UNIQUE REFERENCES sessions (id) ON DELETE CASCADE,
            expires INTEGER NOT NULL)""",
        "CREATE INDEX sessions_by_member ON sessions (member_id)",
        "CREATE INDEX sessions_by_key ON sessions (did)",
        "CREATE INDEX sessions_by_expiry ON sessions (expires)",
        "CREATE INDEX sessions_by_parent ON sessions (parent_id)",
        "CREATE INDEX sessions_by_time ON sessions (created)",
        "INSERT INTO sessions SELECT * FROM old_sessions",
        "INSERT INTO handoffs SELECT * FROM old_handoffs",
        "DROP TABLE old_sessions",
        "DROP TABLE old_handoffs",
        """CREATE TABLE mail_codes (
            id TEXT NOT NULL PRIMARY KEY REFERENCES invites (id) ON DELETE CASCADE,
            purpose TEXT NOT NULL,
            browser_hash TEXT NOT NULL,
            network TEXT NOT NULL,
            priority INTEGER NOT NULL,
            created INTEGER NOT NULL,
            code_hash TEXT,
            sent INTEGER,
            tries INTEGER NOT NULL DEFAULT 0)""",
        "CREATE INDEX codes_by_browser ON mail_codes (browser_hash)",
        "CREATE INDEX codes_by_time ON mail_codes (created)",
        """CREATE TABLE outbox (
            id INTEGER PRIMARY KEY,
            kind TEXT NOT NULL,
            recipient TEXT NOT NULL,
            member_id TEXT REFERENCES members (id) ON DELETE CASCADE,
            invite_id TEXT,
            locale TEXT NOT NULL,
            details TEXT NOT NULL,
            priority INTEGER NOT NULL,
            state TEXT NOT NULL CHECK (state IN ('waiting', 'sent', 'failed')),
            created INTEGER NOT NULL,
            due INTEGER NOT NULL,
            tries INTEGER NOT NULL,
            answer TEXT NOT NULL,
            claimed_by TEXT NOT NULL)""",
        "CREATE INDEX outbox_by_state ON outbox (state, priority, due)",
        "CREATE INDEX outbox_by_recipient ON outbox (recipient)",
        "CREATE INDEX outbox_by_member ON outbox (member_id)",
        "CREATE TABLE mail_sends (id TEXT NOT NULL PRIMARY KEY, created INTEGER NOT NULL)",
    ],
    [
        "ALTER TABLE members ADD COLUMN ends TEXT",
        "ALTER TABLE members ADD COLUMN ends_at INTEGER NOT NULL DEFAULT 999999999999",
        "ALTER TABLE members ADD COLUMN reminded TEXT",
        "ALTER TABLE members ADD COLUMN last_seen INTEGER NOT NULL DEFAULT 0",
        "UPDATE members SET has_joined = 1 WHERE id IN (SELECT member_id FROM member_keys)",
        """UPDATE members SET last_seen = max(
            (SELECT coalesce(max(last_used), 0) FROM member_keys WHERE member_id = members.id),
            (SELECT coalesce(max(created), 0) FROM sessions WHERE member_id = members.id))""",
        "DROP INDEX members_by_name",
        "CREATE INDEX members_by_name ON members (folded_name, id, email)",
        "CREATE INDEX members_by_end ON members (ends_at, folded_name, id)",
        "CREATE INDEX members_by_visit ON members (last_seen, id)",
        "CREATE INDEX members_by_joining ON members (has_joined, status, folded_name, id, ends_at)",
        "ALTER TABLE sessions ADD COLUMN stamped INTEGER",
        "CREATE TABLE group_labels (name TEXT NOT NULL PRIMARY KEY, label TEXT NOT NULL)",
        """CREATE TABLE old_passwords (
            id TEXT NOT NULL PRIMARY KEY REFERENCES members (id) ON DELETE CASCADE,
            folded_name TEXT NOT NULL,
            password_hash TEXT NOT NULL,
            expires INTEGER NOT NULL)""",
        "CREATE INDEX passwords_by_name ON old_passwords (folded_name)",
        "CREATE INDEX passwords_by_expiry ON old_passwords (expires)",
        # No foreign key: a row outlives its member, so that another folder's password cannot bring them back.
        """CREATE TABLE old_users (
            name_hash TEXT NOT NULL,
            fingerprint TEXT NOT NULL,
            member_id TEXT NOT NULL,
            PRIMARY KEY (name_hash, fingerprint))""",
    ],
    [
        "ALTER TABLE members ADD COLUMN username TEXT",
        # Every username that was ever given. A row outlives its member, so it has only the hash of their name.
        "CREATE TABLE usernames (name_hash TEXT NOT NULL PRIMARY KEY, member_id TEXT NOT NULL)",
        """CREATE TABLE oidc_apps (
            id TEXT NOT NULL PRIMARY KEY,
            name TEXT NOT NULL,
            secret_hash TEXT,
            redirect_uris TEXT NOT NULL,
            group_names TEXT NOT NULL,
            url TEXT NOT NULL,
            post_logout_uris TEXT NOT NULL,
            backchannel_uri TEXT NOT NULL)""",
        """CREATE TABLE oidc_keys (
            id TEXT NOT NULL PRIMARY KEY,
            modulus TEXT NOT NULL,
            private_part TEXT,
            created INTEGER NOT NULL,
            retired INTEGER)""",
        # No foreign keys: a grant outlives its app, member and session until the app's logout has been queued.
        """CREATE TABLE oidc_grants (
            id TEXT NOT NULL PRIMARY KEY,
            app_id TEXT NOT NULL,
            member_id TEXT NOT NULL,
            session_id TEXT NOT NULL,
            sid TEXT NOT NULL,
            scope TEXT NOT NULL,
            claims TEXT NOT NULL,
            nonce TEXT NOT NULL,
            redirect_uri TEXT NOT NULL,
            code_challenge TEXT NOT NULL,
            auth_time INTEGER NOT NULL,
            amr TEXT NOT NULL,
            created INTEGER NOT NULL,
            expires INTEGER NOT NULL,
            family_hash TEXT,
            refresh_hash TEXT,
            is_carried INTEGER NOT NULL)""",
        "CREATE INDEX grants_by_member ON oidc_grants (member_id)",
        "CREATE INDEX grants_by_family ON oidc_grants (family_hash)",
        "CREATE INDEX grants_by_expiry ON oidc_grants (expires)",
        """CREATE TABLE oidc_tokens (
            id TEXT NOT NULL PRIMARY KEY,
            grant_id TEXT NOT NULL REFERENCES oidc_grants (id) ON DELETE CASCADE,
            scope TEXT NOT NULL,
            created INTEGER NOT NULL,
            expires INTEGER NOT NULL)""",
        "CREATE INDEX tokens_by_grant ON oidc_tokens (grant_id)",
        """CREATE TABLE oidc_logouts (
            id TEXT NOT NULL PRIMARY KEY,
            app_id TEXT NOT NULL,
            member_id TEXT NOT NULL,
            uri TEXT NOT NULL,
            due INTEGER NOT NULL,
            tries INTEGER NOT NULL,
            answer TEXT NOT NULL)""",
        "CREATE INDEX logouts_by_time ON oidc_logouts (due)",
    ],
]


def migrate(tx: sqlite3.Connection, have: int, want: int) -> None:
    """Run the migrations from version `have` to version `want`."""
    for statements in MIGRATIONS[have:want]:
        for statement in statements:
            tx.execute(statement)
    tx.execute("INSERT OR REPLACE INTO meta VALUES ('schema', ?)", (str(want),))


def table_names() -> list[str]:
    """Return the names of the tables that any migration creates, in that order."""
    return list(dict.fromkeys(_found(r"CREATE\s+TABLE\s+(?:IF\s+NOT\s+EXISTS\s+)?(\w+)")))


def blob_columns() -> list[str]:
    return _found(r"(\w+)\s+BLOB\b")


def _found(pattern: str) -> list[str]:
    return re.findall(pattern, "\n".join(each for statements in MIGRATIONS for each in statements), re.IGNORECASE)
