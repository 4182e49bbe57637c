"""A club's first month. The owner has a browser and File Manager, which here reads, writes, extracts and deletes."""

import shutil
from datetime import date, timedelta

from playwright.sync_api import expect

from tests.rig.browser import SCREENS, look
from tests.rig.hosting import wordpress_rules
from tests.rig.lists import workbook

LOGO = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9"><circle cx="4.5" cy="4.5" r="4" fill="#623"/></svg>'
FIRST_NAMES = ("Ann", "Bo", "Cy", "Di", "Eli", "Flo", "Gus", "Hal", "Ivy", "Jo", "Kit", "Lou")
PEOPLE = [(first, last) for last in ("Example", "Sample", "Test", "Demo", "Proof") for first in FIRST_NAMES]
ANN, PAID = "ann.example@example.org", date.today() + timedelta(300)


def treasurers_list(people, paid):
    rows = (
        [first, last, f"{first}.{last}@example.org", "Senior Squad" * (len(first) == 2), paid] for first, last in people
    )
    return workbook(["Members 2027"], [], ["First name", "Last name", "E-mail", "Group", "Paid until"], *rows)


def choose_file(person, label, data):
    person.clicks += 1
    content = {"name": "St Mary's file", "mimeType": "application/octet-stream", "buffer": data}
    person.page.get_by_label(label, exact=True).set_input_files(content)


def choose(person, label, option):
    person.page.get_by_label(label).select_option(label=option)


def prove_address(person, smtp, address):
    person.fill("E-mail address", address)
    person.page.keyboard.press("Enter")
    person.page.locator("[autocomplete=one-time-code]").fill(smtp.next(address).code)
    person.page.keyboard.press("Enter")


def test_owner_does_every_job_in_the_browser(host, visit, smtp, zips):
    site = host()
    site.put(".htaccess", wordpress_rules("/"))
    site.put("wp-content/plugins/a/readme.txt", "")
    site.put("archive/index.html", '<link rel="icon" href="data:,">members only')
    site.with_directory_privacy("/archive", {"oldtimer": ("old & gold", "m")})

    def someone(**options):
        person = visit(site, ignore_https_errors=True, **options)
        person.expected = ["status of 400", "status of 401", "status of 404"]
        return person

    install(olga := someone(), site)
    protect(olga)
    change_settings(olga)
    bring_in_members(olga, smtp)
    ann = someone(viewport=SCREENS["phone"])
    ann.open(smtp.next(ANN).link)
    ann.press("Join as Ann Example")
    ann.is_in("/members/")
    (laptop := someone()).open("/members/")
    prove_address(laptop, smtp, ANN)
    laptop.is_in("/members/")
    paste_the_line(olga, ann, site)
    approve_a_stranger_and_merge(olga, someone(), smtp)
    lapse_and_renew(olga, ann, smtp)
    leave_directory_privacy(olga, someone())
    back_up_and_restore(olga, ann, site)
    site.extract(zips())  # an upgrade
    olga.open("admin")
    look(olga, "overview", "FaviDiD 0.")
    uninstall(get_back_in(someone(), site), site)


def install(olga, site):
    olga.open("setup")
    olga.fill("Setup code", site.setup_code)
    olga.press("Set up")
    olga.fill("Your name", "Olga")
    olga.press("Join")
    olga.press("Continue")
    olga.press("Overview")
    look(olga, "overview-new", "Choose the folder that is for members only.")


def protect(olga):
    olga.press("Protect a folder")
    assert olga.page.locator("#folders option").evaluate_all("all => all.map(each => each.value)") == [
        "/",
        "/archive",
        "/members",
    ]
    olga.fill("Folder", "/members")
    olga.press("Protect")
    olga.sees("/members is protected")


def change_settings(olga):
    olga.press("Settings")
    olga.fill("Site name", "The Chess Club")
    olga.fill("Colour", "#662233")
    olga.fill("First page after signing in", "/members/")
    olga.fill("How to renew (optional)", "Pay the treasurer.")
    olga.press("Save", olga.page.locator("#site"))
    olga.sees("Saved.")
    choose_file(olga, "Logo", LOGO.encode())
    olga.press("Upload")
    expect(olga.page.locator(".brand img")).to_be_visible()
    olga.page.emulate_media(color_scheme="light")
    expect(olga.page.locator(".top nav a").first).to_have_css("color", "rgb(102, 34, 51)")


def bring_in_members(olga, smtp):
    olga.page.get_by_label("Send through a mailbox").check()
    olga.fill("Outgoing server", f"127.0.0.1:{smtp.port}")
    olga.fill("Mails an hour, at most", "200")
    olga.press("Save", olga.page.locator("#mail-settings"))
    look(olga, "settings-full", "Send a test mail")
    olga.press("Overview")
    olga.clicks = 0
    olga.press("Import members")
    look(olga, "import", "Use the list that you have.")
    choose_file(olga, "A workbook (.xlsx) or a CSV file", treasurers_list(PEOPLE, PAID))
    olga.press("Preview")
    look(olga, "import-preview", "To add (60)")
    olga.press("Import")
    look(olga, "import-sent", "Sent: 60 of 60.")
    assert (olga.clicks, len({mail.to for mail in smtp.mails})) == (4, 60)
    olga.press("Done")
    olga.page.get_by_role("link", name="Not joined yet").click()
    olga.page.get_by_label("Bo Demo").check()
    choose(olga, "With those ticked", "Invite again")
    look(olga, "members-table", "Senior Squad")
    olga.press("Apply")
    olga.sees("Sent: 1 of 1.")
    olga.press("Groups")
    look(olga, "groups", "Members: 20")


def paste_the_line(olga, ann, site):
    olga.press("Settings")
    site.put("news.html", f'<link rel="icon" href="data:,"><p>{olga.page.locator("#badge").input_value()}</p>')
    ann.open("/news.html")
    expect(ann.page.locator("p")).to_have_text("Signed in as Ann Example · Account · Sign out")
    ann.press("Sign out")
    look(ann, "sign-out", "Sign out?")
    ann.press("Sign out")
    expect(ann.page.locator("p")).to_have_text("Sign in")
    ann.press("Sign in")
    ann.press("Sign in as Ann Example")
    ann.sees("Signed in as Ann Example")


def approve_a_stranger_and_merge(olga, stranger, smtp):
    olga.page.get_by_label("After approval").check()
    olga.press("Save", olga.page.locator("#joining"))
    olga.sees("Saved.")
    stranger.open("/members/")
    stranger.press("Ask to join")
    prove_address(stranger, smtp, "cy@example.org")
    stranger.fill("Your name", "Cyril Demo")
    stranger.press("Ask to join")
    stranger.sees("Thank you")
    olga.press("Overview")
    olga.press("See the requests")
    olga.press("Approve")
    olga.sees("Approved.")
    olga.press("Members")
    olga.press("Cyril Demo")
    look(olga, "member-ends", "Last day with access")
    olga.press("Merge with a duplicate")
    olga.fill("Which other member is also Cyril Demo?", "demo")
    olga.press("Search")
    olga.press("Compare", olga.row("Cy Demo"))
    look(olga, "merge", "be sure that they are one person")
    olga.press("Keep this one", olga.page.locator("section.card").last)
    olga.press("Yes")
    olga.sees("The two are one member now.")


def lapse_and_renew(olga, ann, smtp):
    olga.open("admin/import")
    ambiguous = f"01/02/{PAID.year + 1}"
    choose_file(olga, "A workbook (.xlsx) or a CSV file", treasurers_list(PEOPLE[2:], ambiguous))
    olga.press("Preview")
    look(olga, "import-question", "can be read in two ways")
    choose(olga, "can be read in two ways", f"Day first: {PAID.year + 1}-02-01")
    olga.press("Update the preview")
    olga.page.get_by_label("End the membership of those who are not in this list (2)").check()
    olga.press("Update the preview")
    look(olga, "import-next-year", "To end (2)")
    olga.press("Import")
    olga.sees("Changed: 58.")
    ann.open("/members/")
    ann.press("Sign in as Ann Example")
    look(ann, "ended", "Your membership has ended. To renew it: Pay the treasurer.")
    olga.press("Done")
    olga.page.get_by_role("link", name="Ended 2").click()
    olga.page.get_by_label("Tick everyone on this page").check()
    choose(olga, "With those ticked", "Set the end date")
    olga.fill("Last day with access", str(date.today() + timedelta(10)))
    olga.press("Apply")
    olga.sees("Done. Members: 2.")
    assert "Pay the treasurer." in smtp.next(ANN).text  # the reminder
    ann.open("/members/")
    ann.is_in("/members/")


def leave_directory_privacy(olga, member):
    olga.press("Folders")
    look(olga, "take-over", "/archive has a password from Directory Privacy")
    olga.press("Take over")
    olga.sees("/archive is protected")
    member.open("/archive/")
    look(member, "old-password-offer", "Did you have a password for this site?")
    member.press("Use your old password")
    member.fill("User name", "oldtimer")
    member.fill("Password", "old & gold")
    look(member, "old-password", "Enter it one last time")
    member.press("Continue")
    member.press("Join as oldtimer")
    member.sees("Add a second way to sign in")
    member.press("Continue")
    member.is_in("/archive/")


def back_up_and_restore(olga, ann, site):
    olga.press("Settings")
    with olga.page.expect_download() as download:
        olga.press("Download a backup")
    backup = download.value.path().read_bytes()
    choose_file(olga, "Restore a backup", backup)
    olga.press("Restore")
    olga.press("Yes")
    olga.sees("Backup restored")
    shutil.rmtree(site.home)
    olga.open("/members/")
    olga.fill("Setup code", site.setup_code)
    olga.page.get_by_text("Restore a backup instead").click()
    choose_file(olga, "Backup file", backup)
    look(olga, "setup-restore", "This needs only the setup code and the file.")
    olga.press("Restore")
    look(olga, "restored", "Members' browsers sign in as before.")
    ann.open("/members/")
    ann.is_in("/members/")
    ann.context.clear_cookies()
    ann.open("/members/")
    expect(ann.page.locator(".brand img")).to_be_visible()
    ann.press("Sign in as Ann Example")
    ann.is_in("/members/")
    assert ann.status("/archive/") == 403


def get_back_in(olga, site):
    site.put("../favidid/home/setup-code.txt", "")
    olga.open("setup")
    olga.fill("Setup code", site.setup_code)
    olga.press("Continue")
    olga.sees("Someone new")
    olga.press("Continue")
    olga.sees("The setup page is closed again.")
    olga.press("Continue")
    olga.press("Sign in as Olga")
    olga.press("Continue")
    return olga


def uninstall(olga, site):
    olga.press("Folders")
    for path in ("/archive", "/members"):
        olga.press("Unprotect", olga.row(path))
        olga.press("Yes")
        expect(olga.row(path)).to_have_count(0)
    for folder in (site.site / "Favicond_", site.folder / "favidid"):
        shutil.rmtree(folder)
    assert [site.serves(path) for path in ("/members/", "/archive/")] == [True, True]
