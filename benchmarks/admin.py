"""The admin pages at 10,000 members, against those at 100."""

from favidid_planet import create_app
from tests.rig.pages import BASE

from .measuring import environ, interleaved, report_ratio, serving
from .sites import MEDIUM, SMALL, Site

ROUNDS, REQUESTS = 15, 20
# Each member has ten sessions on both sites.
PAGES = {
    "overview": "admin",
    "members": "admin/members",
    **{f"members, {status}": f"admin/members?status={status}" for status in ("new", "pending", "ending", "ended")},
    **{f"members by {order}": f"admin/members?sort={order}" for order in ("-seen", "ends")},
    "members of a group": "admin/members?group=team-3",
    "groups": "admin/groups",
    "import": "admin/import",
    "merge": "admin/merge?member={id}",
    "one member": "admin/member?member={id}",
    "invites": "admin/invites",
    "sessions": "admin/sessions",
    "a member's sessions": "admin/sessions?member={id}",
    "log": "admin/log",
    "a member's log": "admin/log?member={id}",
    "settings": "admin/site",
    "folders": "admin/folders",
    "search for a DID": "admin/members?q={did}",
    "search for part of a name": "admin/members?q={part}",
}


def pages_of(site):
    app = create_app(site.home("work", "wal").home)
    values = {"id": site.member_ids[-1], "did": site.keys[-1][1], "part": site.names[-1].split()[1]}

    def case(page):
        path, cookie = BASE + page.format(**values), f"PlanetaryCode={site.owner_code}"
        return serving(app, lambda: [environ(path, cookie=cookie) for _ in range(REQUESTS)])

    return {name: case(page) for name, page in PAGES.items()}


def run(folder):
    of_small, of_large = (pages_of(Site(folder / str(size[0]), *size, has_all_kinds=True)) for size in (SMALL, MEDIUM))
    print(f"The admin pages. {ROUNDS} rounds of {REQUESTS} requests.")
    for name in PAGES:
        times = interleaved({f"{name}, large": of_large[name], "small": of_small[name]}, ROUNDS)
        report_ratio(times, f"{name}, large", "small", 2)
