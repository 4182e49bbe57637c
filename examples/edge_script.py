"""Sign in from a script, and print a page.

python examples/edge_script.py 'INVITE LINK' http://localhost:8000/members

The first run makes a key, robot.seed. After that, the site's address does in place of the link.
"""

import os
import sys
from pathlib import Path
from urllib.parse import urlsplit

from favidid_edge import Edge, FaviDiDError, Identity

if len(sys.argv) != 3:
    sys.exit(__doc__)
link, page = sys.argv[1:]

seed = Path("robot.seed")
if not seed.exists():
    os.umask(0o077)
    seed.write_bytes(Identity.generate().seed)

try:
    edge = Edge(Identity.from_seed(seed.read_bytes()), consent=lambda asked: asked.domain == urlsplit(page).hostname)
    response = edge.login(link, name="Robot").get(page)
except FaviDiDError as error:
    sys.exit(str(error))
print(response.status_code, response.text)
