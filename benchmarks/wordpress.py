"""A WordPress page with the plugin, against the same page with neither the plugin nor its guard."""

from contextlib import contextmanager

from tests.rig import databases, hosting
from tests.rig.wordpress import SOURCE, hosted

from .measuring import interleaved, report_ratio, report_times, timed

ROUNDS, REQUESTS, POSTS = 61, 5, 500
TEXT = "<!-- wp:paragraph --><p>The next rehearsal is on Tuesday.</p><!-- /wp:paragraph -->" * 20


def lacking():
    return ", ".join(
        name for name, has in (("WordPress", SOURCE.exists()), ("MariaDB", databases.MariaDB.program)) if not has
    )


@contextmanager
def taken_away(site, *files):
    for file in files:
        file.rename(site.top / file.name)
    try:
        yield
    finally:
        for file in files:
            (site.top / file.name).rename(file)


def run(folder):
    with databases.serving("mariadb") as server, hosted(hosting.build(folder), server, more="") as wordpress:
        site, content = wordpress.with_plugin().site, wordpress.folder / "wp-content"
        for rule in [{"access": "members"}, {"access": "board"}, {}, {}, {}] * 5:
            wordpress.add(*[{"post_title": "News", "post_content": "Text", **rule}] * (POSTS // 25))
        page = {"post_type": "page", "post_title": "Rehearsals", "post_content": TEXT}
        closed, public = wordpress.add({**page, "access": "members"}, page)

        def reading(post, code):
            """Return the case with the plugin, and the case without. The header shows whether the plugin ran."""
            browser = wordpress.browser(code)

            def case(has_plugin=True):
                seconds, answers = timed(browser.get, [f"/?page_id={post}"] * REQUESTS)
                for answer in answers:
                    assert "next rehearsal" in answer.text
                    assert ("private" in answer.headers.get("Cache-Control", "")) == bool(has_plugin and code)
                return seconds

            def peer():
                with taken_away(site, content / "plugins/favidid", content / "mu-plugins/favidid-guard.php"):
                    return case(has_plugin=False)

            return case, peer

        readers = {
            "A closed page, for a member": (closed, site.signed_in("Bo", "board"), 1.1),
            "The same, for a member from whom 100 posts are hidden": (closed, site.signed_in("Ada"), 1.1),
            "A public page, for a stranger": (public, None, None),
        }
        # With the launcher gone, a request that needed Python could not succeed.
        with taken_away(site, site.site / "Favicond_"):
            for title, (post, code, target) in readers.items():
                print(f"{title}, with the launcher taken away. {ROUNDS} rounds of {REQUESTS} requests.")
                report_times(times := interleaved(dict(zip(("plugin", "no plugin"), reading(post, code))), ROUNDS))
                report_ratio(times, "plugin", "no plugin", target)
