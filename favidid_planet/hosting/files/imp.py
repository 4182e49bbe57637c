"""cPanel's own passenger_wsgi.py imports this module, which Python 3.12 dropped. With it, that file works too."""

import runpy
import types


def load_source(name: str, path: str) -> types.SimpleNamespace:
    return types.SimpleNamespace(**runpy.run_path(path, run_name=name))
