"""Lists as other programs write them, and next year's list."""

import csv
import io
import subprocess
import sys
import zipfile
from datetime import date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_planet import FaviDiDError
from favidid_planet.accounts import member_list
from tests.rig.lists import workbook
from tests.rig.planet import error_line, reason
from tests.rig.signer import Key

ANN, BO = "ann@example.org", "bo@example.org"
YESTERDAY = str(date.today() - timedelta(1))
SMALL = workbook(["Name"], ["Ann"])
SHEET = "xl/worksheets/sheet1.xml"
TREASURER = f"""Name;Email;Status;Squad;Paid until
Ann Example;{ANN};Paid;Senior Squad;31/12/2099
Cy Example;{ANN};Paid;Juniors;01/03/2099
Bo Sample;{BO};Lapsed;Senior Squad;31/12/2020
Ann Example;other@example.org;Paid;Juniors;
"""


def listed(planet, *fields):
    rows = (tuple(each[name] for name in ("name", *fields)) for each in planet.json("members", "list"))
    return sorted(rows, key=str)


def imports(planet, data, *options):
    result = planet.bring(data, *options)
    assert result.exit_code == 0, result.stderr
    return result.stdout.splitlines()[0]


def outcome(data):
    """Return a list's rows, or why it is refused."""
    try:
        return member_list.read(data)[0]
    except FaviDiDError as error:
        return str(error)


def as_saved(rows):
    for delimiter, encoding in zip(",;\t|", ("utf-8-sig", "cp1252", "utf-16", "utf-8")):
        csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
        yield text.getvalue().encode(encoding)
    yield workbook(*rows)


@pytest.mark.parametrize(
    ("header", "row", "groups"),
    [
        (
            "First Name|Middle Name|Last Name|Labels|E-mail 1 - Label|E-mail 1 - Value",
            f"Zoë||Test|Choir ::: * myContacts|*|{ANN}",
            ["Choir"],
        ),
        (
            "Email Address|First Name|Last Name|MEMBER_RATING|TAGS",
            f'{ANN}|Zoë|Test|2|"choir","board"',
            ["choir", "board"],
        ),
        (
            "User ID|First name|Last name|Email|Group participation",
            f"7|Zoë|Test|{ANN}|Board, Choir",
            ["Board", "Choir"],
        ),
        ("ID|user_login|display_name|user_email|roles", f"1|zoe|Zoë Test|{ANN}|administrator", []),
        ("#|Name|Surname|Email", f"1|Zoë|Test|{ANN}", []),
        ("Name|First name|Email", f"Zoë Test|Zoë|{ANN}", []),
        ("Name|Email|Tags", f"Zoë Test|{ANN}|board", []),
        ("Vorname|Name|E-Mail-Adresse|Gruppe", f"Zoë|Test|{ANN}|Chor", ["Chor"]),
        ("Voornaam|Tussenvoegsel|Achternaam|E-mailadres|Groep", f"Zoë||Test|{ANN}|koor", ["koor"]),
        ("NOM|Prénom|Courriel", f"Test|Zoë|{ANN}", []),
        ("Nombre|Apellidos|Correo electrónico", f"Zoë|Test|{ANN}", []),
        ("Nome|Cognome|Posta elettronica", f"Zoë|Test|{ANN}", []),
        ("", f"Zoë|Test|{ANN}", []),
        ("", f"{ANN}|Zoë Test|0123 456", []),
    ],
    ids=range(14),
)
def test_list_of_another_program_reads_the_same_however_it_is_saved(header, row, groups):
    header, row = header.split("|"), row.split("|")
    for rows in ([header, row], [["Members 2026"], [], header, [""] * len(row), row, []]):
        for data in as_saved(rows):
            (found,) = member_list.read(data)[0]
            assert (found.name, found.email, found.groups) == ("Zoë Test", ANN, tuple(groups)), data


@pytest.mark.parametrize(
    ("text", "people"),
    [
        (f'To: "Test, Ann" <{ANN}>, Bo Sample <{BO}>', [("Test, Ann", ANN), ("Bo Sample", BO)]),
        (f"Test, Ann <{ANN}>; '{BO}' <{BO}>;", [("Test, Ann", ANN), (BO, BO)]),
        (f"An: =?utf-8?q?Zo=C3=AB?= <{ANN}>, Bo\n Sample <{BO}>", [("Zoë", ANN), ("Bo Sample", BO)]),
        (f"{ANN}, {BO}", [(ANN, ANN), (BO, BO)]),
        (f"{ANN}\n{BO}\n", [(ANN, ANN), (BO, BO)]),
        (f"Ann O'Test {ANN}\nBo (o'bo@example.org)", [("Ann O'Test", ANN), ("Bo", "o'bo@example.org")]),
        (f"Ann Test\t{ANN}\nBo Sample\t\n", [("Ann Test", ANN), ("Bo Sample", None)]),
        ("Our members\n\nAnn Test\n\nSample, Bo\n", [("Ann Test", None), ("Sample, Bo", None)]),
        ("Member 1\nMember 2\n", [("Member 1", None), ("Member 2", None)]),
        (f"Name,Email\nAnn,{ANN}\nTotal: 1,\n", [("Ann", ANN)]),
        (f"Ann Test\t{ANN}\tMember\nBo Sample\t{BO}\tCoach\n", [("Ann Test", ANN), ("Bo Sample", BO)]),
        (f"From: Bo <{BO}>\nTo: Ann <{ANN}>\nSubject: ask {BO}", [("Ann", ANN)]),
    ],
    ids=range(12),
)
def test_pasted_text(text, people):
    assert [(row.name, row.email) for row in member_list.read(text.encode())[0]] == people


@pytest.mark.parametrize(
    "spelt",
    [
        *("2099-03-14", "2099/3/14", "20990314", "14.03.2099", "3/14/2099", "14/3/99", "14-Mar-99", "72758"),
        *("March 14th, 2099", "Saturday, 14 March 2099", "14. März 2099", "14 maart 2099", "14 mars 2099"),
        *("14 de marzo de 2099", "2099-03-14T00:00:00Z", "3/14/2099 12:00 AM", datetime(2099, 3, 14)),
    ],
    ids=str,
)
def test_date_is_read_however_it_is_spelt(spelt):
    (row,) = member_list.read(workbook(["Name", "Paid until"], ["Ann", spelt]))[0]
    assert row.ends == "2099-03-14"


@given(
    st.dates(date(2000, 1, 1), date(2099, 12, 31)), st.sampled_from(["%d/%m/%Y", "%m/%d/%y", "%y-%m-%d", "%d.%m.%y"])
)
def test_date_is_read_right_or_asked_about(day, form):
    found = outcome(f"name,ends\nAnn,{day.strftime(form)}\n".encode())
    assert "two ways" in found if isinstance(found, str) else [row.ends for row in found] == [str(day)]


@pytest.mark.parametrize(("order", "ends"), [("day-first", "2099-03-01"), ("month-first", "2099-01-03")])
def test_date_that_reads_two_ways_is_asked_about(planet, order, ends):
    assert "--dates day-first or --dates month-first" in error_line(planet.bring("name,ends\nAnn,01/03/2099\n"))
    imports(planet, "name,ends\nAnn,01/03/2099\n", "--dates", order)
    assert listed(planet, "ends") == [("Ann", ends)]


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ("31/12/2099\nBo,12/31/2099", "line 3: '12/31/2099' has its day and month"),
        ("31/02/2099", "not a date"),
        ("2099", "not a date"),
        ("Sep 2026/27", "not a date"),
        ("?", "not a date"),
    ],
)
def test_date_that_cannot_be_read_stops_the_import(planet, cells, said):
    assert said in error_line(planet.bring(f"name,ends\nAnn,{cells}\n"))


def test_two_columns_of_end_dates_are_asked_about(planet):
    data = "Name;Bezahlt bis;Austritt\nAnn;31.12.2099;30.06.2020\n"
    assert "two columns could be 'ends'" in error_line(planet.bring(data))
    imports(planet, data, "--column", "Bezahlt bis=skip")
    assert listed(planet, "ends") == [("Ann", "2020-06-30")]


@pytest.mark.parametrize("heading", ["expires", "estado", "first name", "last", "groep", "member status"])
def test_list_of_dids_keeps_the_meaning_that_it_had_in_the_first_release(heading):
    (row,), notes = member_list.read(f"name,did,{heading}\nAnn Test,{Key().did},2020-01-15\n".encode())
    assert (row.name, row[3:], [*map(str, notes)]) == (
        "Ann Test",
        ((), "", None, ""),
        [f"the column {heading!r} was skipped."],
    )


@pytest.mark.parametrize("status", ["Paid?", "-"])
def test_status_with_a_doubt_is_asked_about(planet, status):
    data = f"name,status\nAnn,Paid\nBo,{status}\n"
    assert f"line 3: {status!r} is not a status" in error_line(planet.bring(data))
    imports(planet, data, f"--status={status}=ended")
    assert listed(planet, "ends") == [("Ann", None), ("Bo", YESTERDAY)]


def test_unknown_status_is_asked_about(planet):
    data = "name,status\nAnn,Honorary\nBo,On hold\nCy,Lapsed\n"
    assert "line 2: 'Honorary' is not a status" in error_line(planet.bring(data))
    assert "'On hold'" in error_line(planet.bring(data, "--status", "honorary=active"))
    imports(planet, data, "--status", "honorary=active", "--status", "On Hold=skip")
    assert listed(planet, "status", "ends") == [("Ann", "active", None), ("Cy", "active", YESTERDAY)]


@pytest.mark.engines
def test_treasurers_list_and_next_years(planet):
    assert imports(planet, TREASURER, "--column", "Squad=groups") == "4 added, 0 changed, 0 unchanged."
    assert listed(planet, "email", "groups", "ends") == [
        ("Ann Example", ANN, ["senior-squad"], "2099-12-31"),
        ("Ann Example", "other@example.org", ["juniors"], None),
        ("Bo Sample", BO, ["senior-squad"], "2020-12-31"),
        ("Cy Example", ANN, ["juniors"], "2099-03-01"),
    ]
    assert imports(planet, TREASURER, "--column", "Squad=groups") == "0 added, 0 changed, 4 unchanged."
    planet.run("members", "rename", "Cy Example", "Cy")
    planet.member("Olga", "owner")
    later = workbook(
        ["Email", "Name", "Group", "Paid until"],
        [BO, "Bo Sample", "Senior Squad", datetime(2100, 6, 1)],
        [ANN, "Cy Example", "Senior Squad", datetime(2100, 6, 1)],
        [ANN, "Ann Example", "Juniors", None],
    )
    options, before = ("--end-missing", "--replace-groups"), planet.stored()
    assert imports(planet, later, *options, "--dry-run") == "0 added, 3 changed, 0 unchanged, 1 ended."
    assert planet.stored() == before
    imports(planet, later, *options)
    assert listed(planet, "groups", "ends") == [
        ("Ann Example", ["juniors"], YESTERDAY),
        ("Ann Example", ["juniors"], "2099-12-31"),
        ("Bo Sample", ["senior-squad"], "2100-06-01"),
        ("Cy", ["senior-squad"], "2100-06-01"),
        ("Olga", ["owner"], None),
    ]


def test_lapsed_member_gets_no_link_and_is_back_once_paid(planet):
    key, data = planet.member("Ann"), f"First name,Email,Membership status\nAnn,{ANN},%s\n"
    planet.run("members", "set", "Ann", "--email", ANN)
    assert "#invite" not in planet.bring(data % "Lapsed" + f"Bo,{BO},Lapsed\n").stdout
    assert reason(planet.knock(key)) == "ended"
    imports(planet, f"name,email,status\nAnn,{ANN},active\n")  # as an old export says
    assert reason(planet.knock(key)) == "ended"
    imports(planet, data % "Active")
    assert planet.sign_in(key)


@pytest.mark.parametrize(
    ("answer", "result"),
    [
        ("{id}", [("Ann", ANN, "2099-12-31")]),
        ("{id}:address", [("Ann", BO, "2099-12-31")]),
        ("new", [("Ann", ANN, "2020-12-31"), ("Ann", BO, "2099-12-31")]),
    ],
)
def test_namesake_at_another_address_renews_nobody_unasked(planet, answer, result):
    imports(planet, f"name,email,ends\nAnn,{ANN},2020-12-31\n")
    data = f"name,email,ends\nAnn,{BO},2099-12-31\n"
    assert "Is it the same person?" in error_line(planet.bring(data))
    imports(planet, data, "--match", "2=" + answer.format(**planet.members()["Ann"]))
    assert listed(planet, "email", "ends") == result


def test_new_name_at_a_known_address_is_a_relative_unless_the_owner_says_otherwise(planet):
    imports(planet, f"name,email\nAnn Old,{ANN}\n")
    data, known = f"name,email\nAnn New,{ANN}\n", planet.members()["Ann Old"]["id"]
    assert f"--match 2={known}" in planet.bring(data, "--dry-run").stderr
    assert imports(planet, data, "--dry-run").startswith("1 added")
    imports(planet, data, "--match", f"2={known}")
    assert listed(planet, "id") == [("Ann New", known)]


def test_member_known_by_address_alone_gets_the_lists_name(planet):
    imports(planet, ANN)
    assert imports(planet, f"name,email\nAnn,{ANN}\nCy,{ANN}\n") == "1 added, 1 changed, 0 unchanged."
    assert listed(planet) == [("Ann",), ("Cy",)]


def test_a_row_for_each_team_is_one_member(planet):
    imports(planet, f"name,email,group\nAnn,{ANN},C++\nAnn,{ANN},C#\n")
    assert listed(planet, "groups") == [("Ann", ["c", "c-2"])]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("First name,Last name,Groups\nAnn,Test,Owner\n", ()),
        ("Naam;Groep\nAnn;owner\n", ()),
        ("ID,Name,Groups\n1,Ann,owner\n", ()),
        ('Name,Groups\nAnn,"Owner, Boat club"\n', ()),
        ("Name,Role\nAnn,owner\n", ("--column", "Role=groups")),
        (workbook(["Name", "Groups"], ["Ann", "owner"]), ()),
        ("Name,Group\nAnn,Owner\n", ()),
        ("Name,Group,Boat\nAnn,owner,Swallow\n", ()),
    ],
    ids=range(8),
)
def test_only_our_own_format_makes_an_owner_unasked(planet, data, options):
    assert "--allow-owners" in planet.bring(data, *options).stderr
    assert "owner" not in listed(planet, "groups")[0][1]
    imports(planet, data, *options, "--allow-owners")
    assert "owner" in listed(planet, "groups")[0][1]


def test_our_own_format_still_makes_an_owner_and_no_likeness_does(planet):
    assert "new owners, who run the site: Ann" in planet.bring("name,groups\nAnn,owner\n").stderr
    imports(planet, "name,groups\nBo,former owner\nCy,Owner!\n", "--allow-owners")
    assert listed(planet, "groups") == [("Ann", ["owner"]), ("Bo", ["former-owner"]), ("Cy", ["owner-2"])]


def test_list_ends_no_owner_and_an_empty_one_ends_nobody(planet):
    olga, _ = planet.member("Olga", "owner"), planet.member("Ann")
    assert "would end every membership" in error_line(planet.bring("name,email\n", "--end-missing"))
    assert "is an owner" in planet.bring(f"name,did,status\nOlga,{olga.did},lapsed\n", "--end-missing").stderr
    assert listed(planet, "ends") == [("Ann", YESTERDAY), ("Olga", None)]


def test_workbook_is_read_from_the_sheet_that_has_a_header(planet):
    data = workbook(["Name"], ["Ann"], Cover=[["The club"]], Accounts=[["Fees", 12]])
    assert "only the sheet 'Members'" in planet.bring(data).stderr
    assert "It has: Cover, Accounts, Members" in error_line(planet.bring(data, "--sheet", "x"))
    assert listed(planet) == [("Ann",)]


def with_part(name, content, method=zipfile.ZIP_DEFLATED):
    with (
        zipfile.ZipFile(io.BytesIO(workbook(["Name"], ["Ann"]))) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for each in old.namelist():
            new.writestr(each, content(old.read(each)) if each == name else old.read(each), method, 1)
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "method", "said"),
    [
        (SHEET, lambda old: old + b" " * 2**26, zipfile.ZIP_DEFLATED, "too large when unpacked"),
        ("xl/styles.xml", lambda old: old + b" " * 2**23, zipfile.ZIP_DEFLATED, "too large when unpacked"),
        (
            SHEET,
            lambda old: b'<!DOCTYPE a [<!ENTITY b "c">]>' + old,
            zipfile.ZIP_DEFLATED,
            "damaged",
        ),
        (SHEET, lambda old: old[:-40], zipfile.ZIP_DEFLATED, "damaged"),
        ("", bytes, zipfile.ZIP_BZIP2, "damaged"),
        (SHEET, lambda old: old.replace(b"</row>", b"<c/>" * 20_000 + b"</row>"), zipfile.ZIP_DEFLATED, "too large"),
        (SHEET, lambda old: old.replace(b"</row>", b"</row>" + b"<a/>" * 2**21), zipfile.ZIP_DEFLATED, "too large"),
    ],
    ids=range(7),
)
def test_workbook_that_is_huge_or_damaged_is_refused(planet, name, content, method, said):
    assert said in error_line(planet.bring(with_part(name, content, method)))


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (with_part(SHEET, lambda old: old.replace(b'<row r="2"', b'<row r="2" hidden="1"')), "hidden or filtered"),
        (workbook(["Name", "Paid until"], ["Ann", "=DATE(2020,1,1)"]), "no saved value"),
        (f"Ann\tno address\nBo\t{BO}\n".encode(), "line 1 looks like a title"),
    ],
    ids=range(3),
)
def test_what_may_be_misread_gets_a_note(data, said):
    assert said in str(member_list.read(data)[1][0])
    assert not member_list.read(SMALL)[1]


@given(st.integers(0, 4000), st.binary(min_size=1, max_size=3))
def test_damaged_workbook_is_refused_or_read_whole(at, junk):
    found = outcome(SMALL[:at] + junk + SMALL[at + len(junk) :])
    assert isinstance(found, str) or [row.name for row in found] == ["Ann"]


def test_only_a_workbook_loads_its_library():
    script = "import sys, favidid_planet.cli, favidid_planet.web.pages.table; print('openpyxl' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_import_keeps_a_copy_that_undoes_it_and_only_the_last_five(planet):
    for number in range(7):
        imports(planet, f"name,did\nMember {number},{Key().did}\n")
    copies = sorted(planet.home.glob("before-import-*.backup"), key=lambda path: path.stat().st_mtime_ns)
    planet.run("restore", copies[-1])
    assert (len(copies), len(planet.members())) == (5, 6)
