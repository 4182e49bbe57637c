"""The Planet's own routes as a WSGI app: `gunicorn wsgi:application`.

The home is $FAVIDID_HOME, or else the folder `planet` beside this file.
"""

import os

from favidid_planet import create_app

application = create_app(home=os.environ.get("FAVIDID_HOME") or os.path.join(os.path.dirname(__file__), "planet"))
