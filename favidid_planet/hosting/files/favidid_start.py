"""Starts FaviDiD from the zip: finds a Python that can run it, and says in plain words why it cannot start.

This file must run on Python 3.6, so its annotations are in quotes. It imports little, since CGI loads it each time.
"""

import gc
import os
import stat
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from _typeshed.wsgi import StartResponse, WSGIApplication, WSGIEnvironment

LIB = os.path.dirname(os.path.abspath(__file__))
FOLDER = os.path.dirname(LIB)
HOME = os.path.join(FOLDER, "home")

_TRIED = "_FAVIDID_TRIED"  # not in the arguments, which a visitor's query can fill
_MINORS = range(14, 8, -1)
_PLACES = (
    "/opt/alt/python3%d/bin/python3",  # CloudLinux
    "/usr/bin/python3.%d",
    "/usr/local/bin/python3.%d",
    "/opt/rh/rh-python3%d/root/usr/bin/python3",
)


def run_cgi(docroot: str) -> None:
    gc.disable()  # the process ends with this request
    _find_python(["-IS"])
    if "REQUEST_METHOD" not in os.environ and stat.S_ISSOCK(os.fstat(0).st_mode):
        _run_fastcgi(docroot)
    app = application(docroot)
    from wsgiref.handlers import CGIHandler

    CGIHandler().run(app)
    # All is committed and sent. Apache waits for the end, and taking each module apart would add a tenth to that.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)


def _run_fastcgi(docroot: str) -> None:
    """If this fails, the web server sends the request to CGI, which says why."""
    from favidid_planet.web.fastcgi.process import serve

    gc.enable()
    watched = (os.path.join(FOLDER, name) for name in ("tmp/restart.txt", "python.txt"))
    serve(lambda: application(docroot), docroot, watched)


def run_command() -> None:
    _find_python([])
    problem = _startup_error()
    if problem:
        sys.exit("Error: " + problem)
    from favidid_planet.cli import manage

    manage(HOME)


def application(docroot: str = "") -> "WSGIApplication":
    loaded: "list[WSGIApplication]" = []

    def start(environ: "WSGIEnvironment", start_response: "StartResponse") -> "Iterable[bytes]":
        problem = "" if loaded else _startup_error()
        if not problem:
            try:
                if not loaded:
                    from favidid_planet.web.hosted import HostedPlanet

                    loaded.append(HostedPlanet(HOME, docroot))
                return loaded[0](environ, start_response)
            except Exception as error:
                problem = _explain(error, environ)
        _withdraw_sign_in_page(docroot)
        headers = [("Content-Type", "text/plain; charset=utf-8"), ("Cache-Control", "no-store"), ("Retry-After", "15")]
        start_response("503 Service Unavailable", [*headers, ("X-Content-Type-Options", "nosniff")])
        return [f"FaviDiD cannot start.\n\n{problem}\n".encode(errors="replace")]

    return start


def _withdraw_sign_in_page(docroot: str) -> None:
    """Let the sign-in page's address show the error too."""
    stamp = docroot + "/Favicond_/generated/stamp"
    if docroot and os.access(stamp, os.W_OK):
        os.truncate(stamp, 0)


def _startup_error() -> str:
    """Return why this Python cannot run FaviDiD, or ""."""
    version = "Python {}.{}".format(*sys.version_info)
    step = (
        "Ask the host for Python 3.9 to 3.14 with SQLite, and choose it in Setup Python App, "
        "or write its path in the file favidid/python.txt."
    )
    if sys.version_info[1] not in _MINORS:
        return f"It does not run on {version}. {step}"
    try:
        import sqlite3  # noqa: F401
    except ImportError:
        return f"This {version} has no SQLite. {step}"
    try:
        import _cffi_backend  # noqa: F401
    except ImportError:
        machine = os.uname().machine
        return (
            f"The libraries in favidid/lib do not load in {version} on {machine}. "
            f"Extract the zip again. If you built it with options, add --arch {machine}."
        )
    return ""


def _find_python(flags: "list[str]") -> None:
    """Restart in another Python if the owner chose one, or this one cannot run FaviDiD. Each is tried once."""
    chosen = _chosen()
    tried = os.environ.pop(_TRIED, "").split("\n")
    if (chosen in (*tried, sys.executable) or not os.access(chosen, os.X_OK)) and not _startup_error():
        return
    for python in _candidates(chosen):
        if python not in tried and os.access(python, os.X_OK):
            tried.append(python)
            try:
                os.execve(python, [python, *flags, *sys.argv], {**os.environ, _TRIED: "\n".join(tried)})
            except OSError:
                continue


def _chosen() -> str:
    """Return the path in python.txt, or ""."""
    try:
        with open(os.path.join(FOLDER, "python.txt"), "rb") as file:
            data = file.read(4096).replace(b"\0", b"")  # with the marks below, this reads UTF-16 too
    except OSError:
        return ""
    first_line = b"".join(data.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").splitlines()[:1])
    return os.path.expanduser(os.fsdecode(first_line.strip(b" \t\"'")))


def _candidates(chosen: str) -> "Iterator[str]":
    yield chosen
    on_path = [folder.replace("%", "%%") + "/python3.%d" for folder in os.get_exec_path() if os.path.isabs(folder)]
    for minor in _MINORS:
        for place in (*_PLACES, *on_path):
            yield place % minor


def _explain(error: Exception, environ: "WSGIEnvironment") -> str:
    """Log an error, and return a text that anyone may read: with nothing quoted from a file, and no account name."""
    import re
    import traceback

    log = environ["wsgi.errors"]
    if any(kind.__name__ == "FaviDiDError" for kind in type(error).__mro__):
        log.write(f"FaviDiD: {error}\n")
        cause = re.sub(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""", "'...'", str(error))
    else:
        traceback.print_exc(file=log)
        if isinstance(error, OSError):
            cause = f"Cannot use {error.filename or 'a file'}: {error.strerror}. Check its permissions and the quota."
        else:
            cause = f"A file in favidid/lib may be missing or damaged ({type(error).__name__}). Extract the zip again."
    for folder in (os.path.realpath(FOLDER), FOLDER):
        cause = cause.replace(folder, "favidid")
    return cause + "\nThe error log has more."
