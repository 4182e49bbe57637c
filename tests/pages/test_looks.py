import re

import pytest

from tests.rig.pages import BASE, HTML, text_of


def override(planet, name, text):
    (planet.home / "templates").mkdir(exist_ok=True)
    (planet.home / "templates" / name).write_text(text, encoding="utf-8-sig")


def test_logo_is_shown_and_cannot_run_a_script(planet):
    (planet.home / "Our logo.SVG").write_text("<svg/>")
    planet.configure(logo="Our logo.SVG")
    page = planet.get(BASE + "login").text
    assert f'<img src="{BASE}logo?v=' in page
    response = planet.get(BASE + "logo")
    kept = [
        planet.get(address).headers["Cache-Control"] for address in re.findall(r'<link rel="\w+" href="(.*)"', page)
    ]
    assert (kept, response.headers["Cache-Control"]) == (["private, max-age=31536000, immutable"] * 2, "no-store")
    assert (response.data, response.content_type) == (b"<svg/>", "image/svg+xml")
    assert response.headers["Content-Security-Policy"].endswith("; sandbox")


def test_missing_logo_is_logged_and_locks_nobody_out(planet):
    planet.configure(logo="gone.png")
    assert "<img" not in planet.get(BASE + "login").text
    assert "gone.png is missing" in planet.errors.getvalue()


@pytest.mark.parametrize("written", ["#336699", "336699", '"#369"', "#336699  # our blue"])
def test_accent_is_read_however_it_is_written(planet, written):
    planet.configure(accent=written)
    assert BASE + "theme.css" in planet.get(BASE + "login").text
    assert "--accent-light: #336699;" in planet.get(BASE + "theme.css").text


def test_template_in_the_home_can_extend_ours(either):
    override(
        either, "layout.html", '{% extends "favidid/layout.html" %}{% block footer %}Café {{ realm }}{% endblock %}'
    )
    override(either, "theme.css", ":root { --radius: 0 }")
    page = either.get(BASE + "login")
    assert page.text.startswith("<!doctype html>")
    assert "Café example.com" in text_of(page)
    assert BASE + "theme.css" in page.text
    assert either.get(BASE + "theme.css").text == ":root { --radius: 0 }"


@pytest.mark.parametrize(
    "broken", ["{% block %}", "{{ 1 / 0 }}", '{% extends "layout.html" %}', '{% include "nothing" %}']
)
def test_broken_template_is_logged_and_passed_over(planet, broken):
    override(planet, "layout.html", broken)
    assert 'id="consent"' in planet.get(BASE + "login").text
    assert "were skipped" in planet.errors.getvalue()


@pytest.mark.parametrize(
    "path", ["static/../table.py", "static/", "static/%2e%2e/templates/login.html", "favidid/logo"]
)
def test_no_other_file_is_served(either, path):
    assert either.get("/Favicond_/" + path).status_code == 404


@pytest.mark.parametrize("path", ["/", BASE + "login", BASE + "login?next=/a", BASE + "setup", BASE + "account"])
def test_page_over_plain_http_moves_to_https_whatever_the_host_header_says(either, path):
    response = either.get(path, headers={**HTML, "Host": "evil.example"}, base="http://example.com")
    assert response.status_code == 302
    assert response.location.startswith(f"https://example.com{BASE + 'login' if path == '/' else path}")
    assert either.request("POST", BASE + "account/leave", HTML, base="http://example.com").status_code == 403


@pytest.mark.parametrize(
    ("proxy", "most_hops"),
    [({}, 2), ({"X-Forwarded-Proto": "https"}, 1), ({"CF-Visitor": '{"scheme":"https"}'}, 1)],
    ids=["silent", "forwarded", "cloudflare"],
)
def test_proxy_that_speaks_plain_http_gets_a_page_that_names_the_cause_and_no_loop(either, proxy, most_hops):
    for path in ("/", BASE + "login", BASE + "account"):
        for _ in range(most_hops + 1):
            response = either.get(path, headers={**HTML, **proxy}, base="http://example.com")
            path = (response.location or "").removeprefix("https://example.com")
            if not path:
                break
        assert (response.status_code, response.headers["F-Reason"]) == (403, "https-required")
        assert "Open the address with https://" in text_of(response)
    assert either.get("/Favicond_/static/style.css", base="http://example.com").status_code == 200
