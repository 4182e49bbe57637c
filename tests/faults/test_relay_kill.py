"""Three processes write to one relay and are killed in the midst of it. Each tells what it was acknowledged."""

import random
import sqlite3
import time
from contextlib import ExitStack, closing
from functools import partial

import pytest

from tests.rig.content import Door, Work
from tests.rig.dfos import Someone, cid_in, unb64
from tests.rig.killing import doomed

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*multi-threaded")]


def test_concurrent_writers_and_kills_lose_nothing_that_was_acknowledged(tmp_path):
    relay, chance = Door.alone(tmp_path / "relay.db"), random.Random(8)
    shared = Work(ada := Someone())

    def write(name, say):
        work = shared
        for step in range(9999):
            work = work.then(document={"by": name, "step": step}).then(document={"by": name, "step": step, "end": 1})
            tokens = [*ada.log, shared.token, *work.log[-2:]]
            say(sent=tokens[2:])
            relay.holds(*tokens)
            say(stored=tokens[2:])
            assert relay.upload(work).status_code == 200
            say(blob=work.head, data=work.data.decode())

    heard = []
    for turn in range(8):  # in the first, they also race to make the file
        with ExitStack() as writers:
            started = [writers.enter_context(doomed(partial(write, f"{turn} {each}"))) for each in range(3)]
            for _, saying in started:
                next(each for each in saying if "blob" in each)
            time.sleep(chance.uniform(0, 0.05))
        heard.append([said for said, _ in started])
    said = [each for turn in heard for writer in turn for each in writer]

    pages = [relay.get(f"/content/{shared.id}/log?limit=1000")]
    while pages[-1]["next"]:
        pages.append(relay.get(f"/content/{shared.id}/log?limit=1000&after={pages[-1]['next']}"))
    held = {entry["jwsToken"] for page in pages for entry in page["entries"]}
    assert {token for each in said for token in each.get("stored", ())} <= held
    assert all(len(held & {*each["sent"]}) in (0, 2) for each in said if "sent" in each)
    assert any("sent" in writer[-1] for turn in heard for writer in turn), "no kill came during a write"
    assert relay.head(shared) == max((unb64(token.split(".")[1])["createdAt"], cid_in(token)) for token in held)[1]
    headers = relay.as_(ada)
    for each in (each for each in said if "blob" in each):
        assert relay.download(shared, ref=each["blob"], headers=headers).text == each["data"]
    with closing(sqlite3.connect(relay.path)) as file:
        assert file.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
