"""The security headers of the pages. Python sends them, and so does the web server for the generated copies."""

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
PAGE = (
    ("Content-Security-Policy", _POLICY),
    ("X-Frame-Options", "DENY"),
    ("Cross-Origin-Opener-Policy", "same-origin"),
    ("Referrer-Policy", "same-origin"),
    ("X-Robots-Tag", "noindex"),
    ("Vary", "Accept-Language"),
)
# An SVG that is opened by itself could run a script, with the members' keys in reach.
SANDBOX = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"
