"""Why a gate does not work, and what the owner can do about it."""

from __future__ import annotations

from typing import NamedTuple

from ..phrase import Phrase


class Fault(NamedTuple):
    cause: Phrase
    cure: Phrase
    allows_fallback: bool = False  # whether the weaker gate might work
    may_be_stale: bool = False  # whether a web server that still runs the old rules would answer so


IGNORED = Fault(
    Phrase("A stranger was let in: the web server ignores these lines of .htaccess."),
    Phrase("Ask the host to set AllowOverride All. nginx alone cannot run a gate."),
    allows_fallback=True,
    may_be_stale=True,
)
FORBIDDEN = Fault(
    Phrase("The web server answered 500: it forbids a line of .htaccess, or cannot start FaviDiD."),
    Phrase("The error log names the cause. Ask the host to set AllowOverride All."),
    allows_fallback=True,
)
BUSY = Fault(
    Phrase("The site is busy or unavailable."),
    Phrase("Try again in a moment. If it keeps happening, open /Favicond_/favidid/login and read that page."),
)
NOT_FOUND = Fault(
    Phrase("The site does not show the files of this folder."),
    Phrase("In favidid.ini, check that docroot is the folder of the first domain."),
    allows_fallback=True,
)
NO_SIGN_IN = Fault(
    Phrase("A stranger was not sent to the sign-in page."),
    Phrase("Check that /Favicond_/favidid/login opens, and that no rule or firewall closes this folder to everyone."),
    allows_fallback=True,
)
NO_SCRIPTS = Fault(
    Phrase("Strangers cannot load the sign-in page's scripts."),
    Phrase("Extract the zip again, so that Favicond_/static is in the site's folder."),
    allows_fallback=True,
)
PASSWORD = Fault(
    Phrase("The folder still asks for a password."),
    Phrase(
        "Press Take over on the Folders tab. Do not switch off Directory Privacy first: the folder would be open.",
        "Or add: --take-over users",
    ),
)
NO_MARKERS = Fault(
    Phrase("A member was refused: the web server cannot see FaviDiD's session markers."),
    Phrase("Set permissions 711 or 755 on each folder from the account's top folder down to favidid/home/gate."),
    allows_fallback=True,
)
OWN_RULE = Fault(
    Phrase("A member was refused by another rule of the site."),
    Phrase("Look for Require, Deny and RewriteRule lines in the .htaccess of this folder and those above it."),
)
INTERCEPTED = Fault(
    Phrase("A member asked for a file in this folder and got something else: a rule of the site answers in its place."),
    Phrase(
        "Look for Redirect and RewriteRule lines in the .htaccess of this folder and those above it. "
        "If an app must answer every address, put this line before its rules: %(line)s",
        line="RewriteRule favidid-check- - [L]",
    ),
)
NOT_RELOADED = Fault(
    Phrase("The web server has not read it yet."),
    Phrase("OpenLiteSpeed reads .htaccess only once. Have it restarted, and then protect the folder again."),
)
NO_EXPIRY = Fault(
    Phrase("An expired session was let in."),
    Phrase("This web server cannot run a gate safely. Ask the host for Apache."),
    allows_fallback=True,
)


def redirected(host: str) -> Fault:
    """Return the fault of a redirect to `host`. That is "" if a browser sent the probe, since it hides the target."""
    if not host:
        return Fault(
            Phrase("The site redirects members to another domain, where they are not signed in."),
            Phrase("In favidid.ini, put the domain that the site redirects to first."),
        )
    return Fault(
        Phrase("The site redirects to %(domain)s, where members are not signed in.", domain=host),
        Phrase("In favidid.ini, put %(domain)s first in domains. Existing members then need a new link.", domain=host),
    )


def proxy_bypass(suffix: str) -> Fault:
    return Fault(
        Phrase("A stranger got a %(kind)s file from this folder: a proxy or a cache bypasses the gate.", kind=suffix),
        Phrase("Ask the host to pass every request on to Apache, and switch off rules that cache everything."),
    )


def url_bypass(url: str) -> Fault:
    return Fault(
        Phrase("A stranger got past the gate with the address %(url)s.", url=url),
        Phrase("Tell the host: its web server or proxy applies rules before it has normalised the address."),
    )


def not_refused(folder: str, status: int) -> Fault:
    return Fault(
        Phrase("%(url)s was not refused (HTTP %(status)s).", url=folder, status=status),
        Phrase("Check that folder's .htaccess for RewriteEngine Off, DirectorySlash Off or an If that grants access."),
        may_be_stale=True,
    )


def cached(line: object, suffix: str) -> Fault:
    return Fault(
        Phrase("%(line)s lets a CDN give members' %(kind)s files to strangers.", line=line, kind=suffix),
        Phrase("Delete that line, or change public to private."),
    )


def not_public(url: str) -> Fault:
    return Fault(
        Phrase("%(url)s should stay public, but a stranger was refused.", url=url),
        Phrase("Move it out of the protected folder instead."),
        may_be_stale=True,
    )
