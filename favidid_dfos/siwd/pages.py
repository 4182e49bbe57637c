"""The local signer's two pages. They have no script."""

from __future__ import annotations

import base64
import hashlib
from html import escape

from favidid_core.origin import Origin
from favidid_core.text import one_line

_STYLE = """
:root { color-scheme: light dark; }
body { max-width: 28rem; margin: 2rem auto; padding: 0 1rem; font: 1rem/1.5 system-ui, sans-serif;
  overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; line-height: 1.25; }
blockquote { margin: 0; padding: 0.5rem 1rem; border: 1px dashed; font-style: italic; }
code { font-size: 0.85rem; }
form { display: grid; grid-template-columns: 1fr 1fr; gap: 0.75rem; margin-top: 1.5rem; }
button { min-height: 2.75rem; border: 0; border-radius: 0.6rem; background: #2b6a5b; color: #fff; font: inherit;
  cursor: pointer; }
"""
_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()

HEADERS = {
    "Content-Type": "text/html; charset=utf-8",
    # With no form-action, which browsers also apply to the redirect that follows the form.
    "Content-Security-Policy": (
        f"default-src 'none'; style-src 'sha256-{_HASH}'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
}


def _page(heading: str, content: str) -> bytes:
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>DFOS signer</title>
<link rel="icon" href="data:,">
<style>{_STYLE}</style>
<main>
<h1>{escape(heading)}</h1>
{content}
</main>
</html>""".encode(errors="replace")


def consent(origin: Origin, statement: str | None, did: str, token: str) -> bytes:
    quote = f"""<p>Message from the site:</p>
<blockquote><bdi>{escape(one_line(statement or ""))}</bdi></blockquote>"""
    return _page(
        f"Sign in to {origin.domain}?",
        f"""<p>Sign in only if you have just asked to at <strong>{escape(str(origin))}</strong>.</p>
<p>The DFOS signer on this computer will prove to that site that you are:<br><code>{escape(did)}</code></p>
{quote if statement else ""}
<form method="post" action="/authorize">
<input type="hidden" name="consent" value="{token}">
<button name="answer" value="accept">Sign in</button>
<button name="answer" value="refuse">Cancel</button>
</form>""",
    )


def error(message: str) -> bytes:
    return _page("Nothing was signed", f"<p>{escape(message)}</p>")
