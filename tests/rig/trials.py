"""The answers that a browser sends when it tries a gate, for a Planet that has no web server."""

import json
import re

RIGHT = {"passed": "200c", "served": "200c", "anything": "200c", "public": "200", "left-open": "200", "stays": "200"}


def questions(page):
    found = re.search(r"data-questions='(.*)'", page.text)
    return json.loads(found[1]) if found else []


def step(tab, page, every=None, **by_position):
    """Give `every` answer the same, or else the right one. `_3="200"` changes the fourth."""
    answers = [every or RIGHT.get(expects, "401g") for expects, _, _ in questions(page)]
    for position, answer in by_position.items():
        answers[int(position[1:])] = answer
    fields = dict(re.findall(r'name="(token|repair)" value="(\w*)"', page.text))
    return tab.post("admin/folders/answers", **fields, answers=" ".join(answers))


def finish(tab, page):
    for _ in range(20):
        if not questions(page):
            return page
        page = step(tab, page)
    raise AssertionError("The trial does not end")


def protect(tab, path, group=""):
    return finish(tab, tab.post("admin/folders/protect", path=path, group=group))
