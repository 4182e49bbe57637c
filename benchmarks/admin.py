"""The admin pages of a large site, against those of a small one."""

from favidid_planet import create_app
from tests.rig.pages import BASE

from .measuring import environ, interleaved, report_ratio, serving

ROUNDS, REQUESTS = 15, 20
# Each list is a full page on both sites, and each member has ten sessions on both.
PAGES = {
    "members": "admin",
    "waiting members": "admin?status=pending",
    "one member": "admin/member?member={id}",
    "invites": "admin/invites",
    "sessions": "admin/sessions",
    "a member's sessions": "admin/sessions?member={id}",
    "log": "admin/log",
    "a member's log": "admin/log?member={id}",
    "site": "admin/site",
    "folders": "admin/folders",
    "search for a DID": "admin?q={did}",
    "search for part of a name": "admin?q={part}",
}


def pages_of(site):
    app = create_app(site.home("work", "wal").home)
    values = {"id": site.member_ids[-1], "did": site.keys[-1][1], "part": site.names[-1].split()[1]}

    def case(page):
        path, cookie = BASE + page.format(**values), f"PlanetaryCode={site.owner_code}"
        return serving(app, lambda: [environ(path, cookie=cookie) for _ in range(REQUESTS)])

    return {name: case(page) for name, page in PAGES.items()}


def run(small, large):
    of_small, of_large = pages_of(small), pages_of(large)
    print(f"The admin pages. {ROUNDS} rounds of {REQUESTS} requests.")
    for name in PAGES:
        times = interleaved({f"{name}, large": of_large[name], "small": of_small[name]}, ROUNDS)
        report_ratio(times, f"{name}, large", "small", 1.3)
