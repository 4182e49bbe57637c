"""Work in a forked process that is then killed with signal 9."""

import json
import os
import signal
import time
import traceback
from contextlib import contextmanager


@contextmanager
def doomed(work):
    """Run `work(say)` in a child, and yield what it says. Afterwards the list has all that it said before it died."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            work(lambda **facts: os.write(writing, json.dumps(facts).encode() + b"\n"))
            time.sleep(120)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)
    os.close(writing)
    with open(reading) as pipe:
        said = []
        try:
            yield said, (said.append(json.loads(line)) or said[-1] for line in pipe)
        finally:
            os.kill(child, signal.SIGKILL)
            status = os.waitpid(child, 0)[1]
        said += map(json.loads, pipe)
    assert status == signal.SIGKILL
