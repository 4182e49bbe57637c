"""Run each target under atheris, one after another, in a process of its own. Exit with 1 on a finding."""

from __future__ import annotations

import argparse
import importlib.util
import os
import re
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

FINDINGS = Path(__file__).resolve().parent / "findings"
_SECONDS_AN_INPUT = 5
_MEGABYTES = 1024


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument("--seconds", type=int, default=10, metavar="N", help="for each target (default: 10)")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run one saved finding; this needs no atheris")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("names", nargs="*", metavar="TARGET", help="default: all")
    options = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("FAVIDID_")]:
        del os.environ[name]  # one could name a real database
    socket.getaddrinfo = _no_network
    if options.inside:
        _fuzz(options.names[0], options.seconds, options.inside)
    from .targets import TARGETS

    names = [options.replay.name.partition("-")[0]] if options.replay else options.names or list(TARGETS)
    if unknown := set(names) - set(TARGETS):
        parser.error(f"there is no target {min(unknown)}. Choose from: {', '.join(TARGETS)}")
    if options.seconds < 1:
        parser.error("--seconds must be 1 or more")  # to libFuzzer, 0 is for ever
    if options.replay:
        with tempfile.TemporaryDirectory() as scratch:
            print("accepted" if TARGETS[names[0]].check(options.replay.read_bytes(), Path(scratch)) else "refused")
        return 0
    if not importlib.util.find_spec("atheris"):
        print("Fuzzing needs atheris. Run: pip install atheris", file=sys.stderr)
        return 2
    FINDINGS.mkdir(exist_ok=True)
    passed = [_run(name, options.seconds) for name in names]
    return 0 if all(passed) else 1


def _no_network(*arguments: object, **options: object) -> list:
    raise AssertionError("a target tried to use the network")


def _run(name: str, seconds: int) -> bool:
    """Print the target's line, and tell whether it passed."""
    log = FINDINGS / f"{name}.log"
    with tempfile.TemporaryDirectory() as folder, log.open("wb") as output:
        command = [sys.executable, "-m", "fuzz", f"--inside={folder}", f"--seconds={seconds}", name]
        try:
            status = subprocess.call(
                command, cwd=FINDINGS.parents[1], stdout=output, stderr=output, timeout=seconds + 120
            )
        except subprocess.TimeoutExpired:
            status = 1
    said = log.read_text(errors="replace")
    runs = re.findall(r"number_of_executed_units: (\d+)", said) or ["?"]
    edges = re.findall(r"(?m)^#\d+\s.* cov: (\d+)", said) or ["?"]
    line = f"{name:<16}{runs[-1]:>9} runs {edges[-1]:>5} edges ({edges[0]} from the seeds)"
    if status == 0:
        log.unlink()
    elif saved := re.search(r"Test unit written to (.*)", said):
        line += f"  FINDING: python -m fuzz --replay {os.path.relpath(saved[1])}"
    else:
        line += f"  FAILED: see {os.path.relpath(log)}"
    print(line, flush=True)
    return status == 0


def _fuzz(name: str, seconds: int, folder: Path) -> None:
    """libFuzzer ends the process."""
    import atheris

    # Around the whole run, since the Planet imports much of itself on first use.
    with atheris.instrument_imports(include=["favidid_core", "favidid_planet", "favidid_edge", "favidid_dfos"]):
        from .targets import TARGETS

        check, seeds, words, longest = TARGETS[name]
        corpus, scratch, dictionary = folder / "corpus", folder / "scratch", folder / "words"
        corpus.mkdir()
        scratch.mkdir()
        for number, seed in enumerate(seeds):
            (corpus / str(number)).write_bytes(seed)
            check(seed, scratch)  # so that those imports count against neither the time nor the coverage
        dictionary.write_text("".join('"\\x' + word.hex(" ").replace(" ", "\\x") + '"\n' for word in words))
        flags = {
            "max_total_time": seconds,
            "timeout": _SECONDS_AN_INPUT,
            "rss_limit_mb": _MEGABYTES,
            "max_len": longest,
            "len_control": 0,  # or a short run would never try a long input
            "artifact_prefix": FINDINGS / f"{name}-",
            "print_final_stats": 1,
            **({"dict": dictionary} if words else {}),
        }
        arguments = [name, str(corpus), *(f"-{flag}={value}" for flag, value in flags.items())]
        atheris.Setup(arguments, lambda data: check(data, scratch))
        atheris.Fuzz()


if __name__ == "__main__":
    sys.exit(main())
