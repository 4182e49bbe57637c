"""Debian's WordPress in a hosting account, on MariaDB."""

import html
import json
import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
import requests

from .. import hosting
from ..databases import PASSWORD, run

SOURCE = Path(os.environ.get("WORDPRESS", "/usr/share/wordpress"))
PLUGIN = "favidid/favidid.php"
_CONFIG = """<?php
define('DB_NAME', '{name}'); define('DB_USER', 'planet'); define('DB_PASSWORD', '{password}');
define('DB_HOST', '127.0.0.1:{port}'); define('DB_CHARSET', 'utf8mb4');
define('WP_HTTP_BLOCK_EXTERNAL', true); define('DISABLE_WP_CRON', true); define('FS_METHOD', 'direct');
define('WP_DEBUG', true); define('WP_DEBUG_DISPLAY', false); define('WP_DEBUG_LOG', '{log}');
$table_prefix = 'wp_';
if (!defined('ABSPATH')) define('ABSPATH', __DIR__ . '/');
require_once ABSPATH . 'wp-settings.php';
"""
# It runs as the administrator. Rows come from the test as $given, so that none is ever read as code.
_SCRIPT = """<?php
$given = json_decode($argv[2], true);
$_SERVER += ['HTTP_HOST' => 'localhost', 'REQUEST_URI' => '/', 'HTTPS' => 'on'];
require $argv[1] . '/wp-load.php';
require_once ABSPATH . 'wp-admin/includes/admin.php';
wp_set_current_user(1);
echo json_encode((function () use ($given) { global $wpdb, $wp_rewrite; %s })());
"""


def add_wordpress_files(planet, path=""):
    """Give a Planet a site with just the files by which a WordPress is known, and return its wp-content."""
    folder = planet.home.parent / "site" / path
    (folder / "wp-content/plugins").mkdir(parents=True)
    (folder / "wp-blog-header.php").touch()
    (folder / "index.php").write_text("<?php require __DIR__ . '/wp-blog-header.php';")
    planet.configure(docroot="../site")
    return folder / "wp-content"


class WordPress:
    """Its administrator is olga, with the password `secret`."""

    def __init__(self, site, database, folder="", helpers=("offline",)):
        if not SOURCE.exists():
            pytest.skip("WordPress is not installed")
        self.site, self.database, self.folder = site, database, site.site / folder
        self.url, self.log = f"{site.url}/{folder}", site.run_folder / "php.log"
        # A few of its links lead nowhere.
        subprocess.run(["cp", "-rL", f"{SOURCE}/.", self.folder], check=False, capture_output=True)
        site.claim()
        values = {"name": database.name, "password": PASSWORD, "port": database.server.port, "log": self.log}
        site.put(f"{folder}wp-config.php", _CONFIG.format(**values))
        for name in helpers:
            site.put(f"{folder}wp-content/mu-plugins/{name}.php", Path(__file__).with_name(f"{name}.php").read_text())
        form = {"weblog_title": "Club", "user_name": "olga", "admin_email": "olga@example.com", "pw_weak": "on"}
        form.update(admin_password="secret", admin_password2="secret", blog_public="1")
        installed = site.request("POST", f"/{folder}wp-admin/install.php?step=2", data=form)
        assert "Success!" in installed.text, site.error_log
        site.put(".htaccess", hosting.wordpress_rules("/"))

    def with_plugin(self, path="/"):
        self.site.run("wordpress", "install", path)
        assert self.php(f"return activate_plugin('{PLUGIN}');") is None
        return self

    def php(self, code, given=None):
        """Run PHP inside WordPress, and return what it returns."""
        result = self.site.call("php", "--", self.folder, json.dumps(given), input=_SCRIPT % code)
        assert result.returncode == 0, (result.stdout, result.stderr, self.complaints())
        return json.loads(result.stdout)

    def add(self, *posts):
        """Publish posts, each with the fields of wp_insert_post, and return their ids. `access` is the rule."""
        code = """return array_map(fn($post) => wp_insert_post(wp_slash($post + ['post_status' => 'publish',
            'meta_input' => isset($post['access']) ? ['favidid_access' => $post['access']] : []]), true), $given);"""
        return self.php(code, posts)

    def sql(self, statement):
        with self.database.connect() as connection:
            return run(connection, statement)

    def complaints(self):
        """Return the lines of PHP's log that concern the plugin. This WordPress has its own, under a newer PHP."""
        lines = self.log.read_text().splitlines() if self.log.exists() else []
        self.log.unlink(missing_ok=True)
        return [line for line in lines if re.search(r"(?i)(plugins|home)/favidid|FaviDiD\\|database error|fatal", line)]

    @contextmanager
    def undone(self):
        """Put WordPress's tables, plugins and uploads back afterwards."""
        tables = [name for (name,) in self.sql("SHOW TABLES LIKE 'wp%'")]
        folders = [self.folder / "wp-content" / name for name in ("plugins/favidid", "mu-plugins", "uploads")]
        with self.database.connect() as connection:
            for name in tables:
                run(connection, f"CREATE TEMPORARY TABLE kept_{name} AS SELECT * FROM {name}")
            for folder in folders:
                shutil.copytree(folder, self.site.top / "kept" / folder.name)
            try:
                yield self
            finally:
                for name in tables:
                    run(connection, f"DELETE FROM {name}")
                    run(connection, f"INSERT INTO {name} SELECT * FROM kept_{name}")
                for folder in folders:
                    shutil.rmtree(folder, ignore_errors=True)
                    self.site.claim((self.site.top / "kept" / folder.name).rename(folder))

    def browser(self, code=None, login=None):
        return Browser(self, code, login)


class Browser(requests.Session):
    """Someone with cookies: a member's code, a WordPress password, both or neither."""

    def __init__(self, wordpress, code, login):
        super().__init__()
        self.url, self.trust_env, self.verify = wordpress.site.url, False, wordpress.site.ca
        if code:
            self.cookies.set("PlanetaryCode", code)
        if login:
            assert "/wp-admin/" in self.log_in(login).headers["Location"]

    def request(self, method, url, **options):
        options.update(allow_redirects=False, timeout=120)
        return super().request(method, self.url + url.removeprefix(self.url), **options)

    def log_in(self, name, password="secret"):
        return self.post("/wp-login.php", {"log": name, "pwd": password})

    @property
    def user(self):
        """Who WordPress takes this to be in wp-admin, or None."""
        page = self.get("/wp-admin/profile.php")
        assert page.status_code in (200, 302), page.text
        return re.search(r'id="user_login" value="(.*?)"', page.text)[1] if page.status_code == 200 else None

    @property
    def nonce(self):
        return self.get("/wp-admin/admin-ajax.php?action=rest-nonce").text

    def rest(self, method, route, **fields):
        return self.request(method, f"/index.php?rest_route={route}", json=fields, headers={"X-WP-Nonce": self.nonce})

    def link(self, page, text):
        """Return the address of the link on this page that starts with this text, or None."""
        found = re.search(rf'href=["\']([^"\']*)["\'][^>]*>{text}', self.get(page).text)
        return found and html.unescape(found[1])


@contextmanager
def hosted(archive, database_server, folder="", helpers=("offline",), more="php_admin_value opcache.revalidate_freq 0"):
    """Yield a WordPress in a new account, with the zip set up beside it."""
    with (
        hosting.account(archive) as account,
        database_server.database() as database,
        account.served(php=True, more=more) as site,
    ):
        (site.site / "index.html").unlink()
        yield WordPress(site.set_up(), database, folder, helpers)
