"""A plain WSGI app behind the guard. Django's or Bottle's `application` is wrapped the same way.

favidid-planet init --domain localhost:8000
gunicorn --bind 127.0.0.1:8000 --pythonpath examples wsgi_app:application
"""

from favidid_planet import protect


def hello(environ, start_response):
    member = environ["favidid.member"]
    start_response("200 OK", [("Content-Type", "text/plain; charset=utf-8")])
    return [f"Hello, {member.name}. Your id is {environ['REMOTE_USER']}.\n".encode()]


application = protect(hello, paths={"/": None, "/board": "board"})
