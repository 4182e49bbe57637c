"""A Planet with a small site on localhost, an Edge that is let in, a made-up club, and its owner's link."""

import itertools
import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import requests

from favidid_edge import Edge, Identity

MODULES = {"favidid": "favidid_edge.cli", "favidid-planet": "favidid_planet.cli"}
# It stands in for the host's sendmail, and sends nothing: it adds each mail's text to a file, which the demo shows.
SENDMAIL = """
import email, email.policy, sys
mail = email.message_from_binary_file(sys.stdin.buffer, policy=email.policy.default)
text = f"To: {mail['To']}\\nSubject: {mail['Subject']}\\n\\n{mail.get_body(['plain']).get_content()}"
with open(sys.argv[1], "a", encoding="utf-8") as mailbox:
    mailbox.write("\\n" + "".join(f"  | {line}\\n" for line in text.splitlines()))
"""
SITE = Path(__file__).resolve().parent / "site"


def step(title):
    print(f"\n== {title}", flush=True)


def run(name, *arguments, expect=0, quiet=False):
    """Show a command, run it, and stop the demo if it does not end as it should."""
    print("$", shlex.join([name, *arguments]), flush=True)
    done = subprocess.run([sys.executable, "-m", MODULES[name], *arguments], capture_output=True, text=True, timeout=60)
    if not quiet or done.returncode != expect:
        print((done.stderr + done.stdout).rstrip(), flush=True)
    if done.returncode != expect:
        sys.exit(f"The demo stops here: that command ended with {done.returncode}, not {expect}.")
    return done.stdout.strip()


def first_answer(url, server):
    with requests.Session() as visitor:
        visitor.trust_env = False  # no proxy
        for _ in range(300):
            try:
                return visitor.get(url, timeout=10)
            except requests.ConnectionError:
                if server.poll() is not None:
                    break
                time.sleep(0.1)
    sys.exit("The demo stops here: the server did not start.")


def catch_mail(folder):
    """Put a sendmail of our own first on PATH, and return the file that it writes to."""
    program, mailbox = Path(folder, "bin/sendmail"), Path(folder, "mailbox")
    program.parent.mkdir()
    program.write_text(f"#!/bin/sh\nexec {shlex.join([sys.executable, '-c', SENDMAIL, str(mailbox)])}\n")
    program.chmod(0o755)
    mailbox.touch()
    os.environ["PATH"] = f"{program.parent}{os.pathsep}{os.environ['PATH']}"
    return mailbox


def made_up_club(file):
    """Write a treasurer's list of 36 members. Some have ended or end soon, and two wait for approval."""
    people = itertools.product(
        ("Example", "Sample", "Testperson"),
        ["Ann", "Bo", "Cy", "Di", "Eli", "Flo", "Gus", "Hal", "Ivy", "Jo", "Kit", "Lou"],
    )
    lines = ["First name;Last name;E-mail;Group;Status;Paid until"]
    for number, (last, first) in enumerate(people):
        group, status = ("Senior Squad", "Juniors", "Senior Squad, Board")[number % 5 % 3], "pending" * (number > 33)
        ends = date.today() + timedelta({3: -40, 7: 25}.get(number % 9, 300))
        lines.append(f"{first};{last};{first}.{last}@example.org;{group};{status};{ends}")
    file.write_text("\n".join(lines), encoding="utf-8")
    return str(file)


def fill_club(url, folder, mailbox):
    links = json.loads(
        run("favidid-planet", "members", "import", made_up_club(Path(folder, "club.csv")), "--json", quiet=True)
    )
    joining = [each["invite"]["url"] for number, each in enumerate(links) if each["invite"] and number % 4]
    for link in joining:
        Edge(Identity.generate(), consent=lambda asked: True).login(link).close()
    # Each is mailed a notice of their new device. Those mails would bury the owner's link, so they are not shown.
    run("favidid-planet", "mail", "send", quiet=True)
    mailbox.read()
    print(f"{len(links)} made-up members were imported, and {len(joining)} of them have used their link at {url}.")


def tour(url, server, mailbox):
    answer = first_answer(url, server)
    step("2. A visitor with no session gets a challenge instead of the page")
    print(f"GET {url}/ -> {answer.status_code}\nWWW-Authenticate: {answer.headers['WWW-Authenticate']}")
    step("3. Anyone can make a key, so a key alone is refused")
    run("favidid", "login", url, "--yes", expect=1)
    step("4. The owner makes an invite")
    link = run("favidid-planet", "invite", "--name", "New Member")
    step("5. With the invite, the same key is let in")
    run("favidid", "login", link, "--yes")
    run("favidid", "get", f"{url}/")
    step("6. The Planet has written it all down")
    run("favidid-planet", "log")
    step("7. An invite by e-mail. The demo sends no mail, and shows it here")
    run("favidid-planet", "invite", "--name", "Test Member", "--email", "member@example.org")
    for _ in range(100):  # the server may be the one that sends it
        if text := mailbox.read():
            break
        time.sleep(0.1)
    print(text, end="", flush=True)


def main(folder, mailbox):
    for name in [name for name in os.environ if name.startswith("FAVIDID_")]:
        del os.environ[name]
    homes = {"FAVIDID_HOME": f"{folder}/planet", "FAVIDID_EDGE_HOME": f"{folder}/edge"}
    os.environ.update(homes, FAVIDID_MAIL="sendmail")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        domain = f"localhost:{probe.getsockname()[1]}"

    step("1. The owner makes a Planet, and serves a folder behind it")
    owners_link = run("favidid-planet", "init", "--domain", domain, "--realm", "The Chess Club").split()[-1]
    print("$ favidid-planet serve --site", shlex.quote(str(SITE)), flush=True)
    server = subprocess.Popen([sys.executable, "-m", MODULES["favidid-planet"], "serve", "--site", str(SITE)])
    try:
        tour(f"http://{domain}", server, mailbox)
        step("8. The treasurer's spreadsheet becomes a club")
        fill_club(f"http://{domain}", folder, mailbox)
        step("9. Open this link in a browser, and you are the owner")
        print(owners_link.replace("#", "?next=/Favicond_/favidid/admin#"), flush=True)
        if not (sys.stdin.isatty() and sys.stdout.isatty()):
            print("That needs the demo to keep serving, which it does only in a terminal.")
        else:
            step("Still serving; Ctrl-C stops it and deletes the demo's files. You can also try, in another terminal:")
            print("export", *(f"{name}={shlex.quote(path)}" for name, path in homes.items()))
            print(f'export PATH={shlex.quote(os.path.dirname(sys.executable))}:"$PATH"')
            print(f"favidid get http://{domain}/Favicond_/favidid/me")
            print("favidid-planet members block 'New Member'")
            print(f"favidid get http://{domain}/")
            step(f"Or open http://{domain}/ in a private window, and enter member@example.org. Its mail appears below.")
            while server.poll() is None:
                print(mailbox.read(), end="", flush=True)
                time.sleep(0.2)
    finally:
        server.terminate()
        server.wait()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        tempfile.TemporaryDirectory(prefix="favidid-demo-") as scratch,
        open(catch_mail(scratch), encoding="utf-8") as file,
    ):
        try:
            main(scratch, file)
        except KeyboardInterrupt:
            print("\nStopped.")
