"""Many browsers at once, at a host that answers 508 above its limit of processes, as CloudLinux is reported to."""

import time

_LIMITER = r"""#!/usr/bin/perl
$^F = 100;  # the launcher inherits the lock
for my $slot (1 .. {count}) {{
    open(my $lock, ">", "{slots}/$slot") or die;
    exec {{"{launcher}"}} "favidid" if flock($lock, 6);
}}
open(my $page, "<", "busy.html");
print "Status: 508 Resource Limit Is Reached\nContent-Type: text/html\n\n", <$page>;
"""
# Presses each "Try again" as soon as it appears, and counts that.
_IMPATIENT = """setInterval(() => {
    const button = [...document.querySelectorAll("button")].find((each) => each.textContent === "Try again");
    if (!button || button.dataset.pressed || (button.id === "reload" && sessionStorage.presses)) return;
    button.dataset.pressed = sessionStorage.presses = +(sessionStorage.presses ?? 0) + 1;
    button.click();
}, 500)"""
_PRESS_AT = "(time) => void setTimeout(() => document.querySelector('#consent button').click(), time - Date.now())"


def limit_processes(site, count):
    launcher = site.site / "Favicond_/favidid"
    real, slots = launcher.rename(launcher.with_name("launcher")), site.put("../slots/1", "").parent
    site.put("Favicond_/favidid", _LIMITER.format(count=count, slots=slots, launcher=real)).chmod(0o755)


def join_together(browser, site, links):
    """Return how often each pressed "Try again". The busy page counts once: after that it must go on by itself."""
    pages = []
    for link in links:
        pages.append(page := browser.new_context(ignore_https_errors=True, locale="en-GB").new_page())
        page.add_init_script(_IMPATIENT)
        page.goto(link)
        page.locator("#consent button").first.wait_for()
    moment = time.time() + 0.5 + 0.05 * len(pages)
    for page in pages:
        page.evaluate(_PRESS_AT, moment * 1000)
    for page in pages:
        page.get_by_text("Add a second way").first.wait_for(timeout=150_000)
    presses = [page.evaluate("+(sessionStorage.presses ?? 0)") for page in pages]
    for page in pages:
        page.context.close()
    return presses
