import csv
import io
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_planet import FaviDiDError
from favidid_planet.accounts import member_list, members
from favidid_planet.store.members import Member
from tests.rig.planet import Home, error_line
from tests.rig.signer import Key

A, B = Key(), Key()
CSV = f'name,did,groups\nZoë Müller,{A.did},"board, choir"\nBo,{B.did_key},\n'
EXPECTED = {"Zoë Müller": (["board", "choir"], [A.did]), "Bo": ([], [B.did])}


def listed(planet):
    return {name: (member["groups"], member["keys"]) for name, member in planet.members().items()}


SAVED = [
    *(CSV.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
    CSV.replace("\n", "\r\n"),
    CSV.replace("\n", "\r"),
    CSV.replace(",", ";"),
    CSV.replace(",", "\t").replace("board\t", "board;").encode("utf-16"),
    "sep=;\n" + CSV.replace(",", ";"),
    CSV.replace("name,did,groups", " Name , DID ,GROUPS").replace("did:key", "Did:key").replace("board", "Board"),
    CSV.replace("\n", "\n,,\n\n"),
    "Members of the club, 2026,\n\n" + CSV,
    CSV.replace("Zoë ", "Zoe\u0308\xa0").replace(A.did, A.did + "\u200b "),
    f"groups,email,did,name\nboard;choir,z@example.com,{A.short_did_key},Zoë Müller\n,,{B.did},Bo",
    CSV + f"# Gone,{Key().did},board\n",
]


@pytest.mark.parametrize("saved", SAVED, ids=range(len(SAVED)))
def test_list_reads_the_same_however_it_is_saved(planet, saved):
    assert planet.bring(saved).stdout == "2 added, 0 changed, 0 unchanged.\n"
    assert listed(planet) == EXPECTED


def test_plain_list_of_dids(planet):
    result = planet.bring(f'Our keys\r\n\r\n {A.did} \r\n"{B.did_key}";\r\n{A.did_key}'.encode("utf-16"))
    assert sorted(keys for _, keys in listed(planet).values()) == sorted([[A.did], [B.did]])
    assert "line 1 looks like a title" in result.stderr


def test_single_column_of_names_may_hold_commas(planet):
    planet.bring('Name\nSmith, Jo\n"Lee, Al"\n')
    assert sorted(planet.members()) == ["Lee, Al", "Smith, Jo"]


@pytest.mark.parametrize(("name", "encoding"), [("Иван", "cp1251"), ("Dvořák", "cp1250"), ("山田", "cp932")])
def test_other_code_page_is_asked_for(planet, name, encoding):
    data = f"name,did\n{name},{A.did}\n".encode(encoding)
    assert "line 2: cannot tell which code page" in error_line(planet.bring(data))
    planet.bring(data, "--encoding", encoding)
    assert list(planet.members()) == [name]


def test_row_with_no_did_gets_a_link_to_that_member(planet):
    (row,) = json.loads(planet.bring("name,groups\nAda,board\n", "--json").stdout)
    assert planet.get("/board", planet.sign_in(Key(), row["invite"]["token"])).headers["Seen-User"] == row["id"]


def test_second_run_changes_nothing_even_after_a_link_was_used(planet):
    data = CSV + "Cy,,board\nDi,,\n"
    token = planet.bring(data).stdout.split("#invite=")[1].split()[0]
    planet.sign_in(Key(), token)
    planet.run("members", "rename", "Cy", "Cyril")
    before = planet.stored()
    assert planet.bring(data).stdout == "0 added, 0 changed, 4 unchanged.\n"
    assert planet.stored() == before


def test_import_adds_to_a_member_and_says_what_it_leaves(planet):
    planet.bring(CSV)
    planet.run("members", "block", "Bo")
    result = planet.bring(f"name,did,groups,status\nZoë M,{A.did},staff,\nBo,{B.did},,active\n")
    assert listed(planet)["Zoë M"][0] == ["board", "choir", "staff"]
    assert planet.members()["Bo"]["status"] == "blocked"
    assert "stays in board, choir" in result.stderr
    assert "stays blocked" in result.stderr


def test_name_alone_gives_a_namesake_nothing(planet):
    planet.configure(enrolment="open")
    code = planet.sign_in(Key(), headers={"F-Name": "Ada"})
    assert "could be the member" in error_line(planet.bring("name,groups\nAda,board\n"))
    assert planet.bring(f"name,did,groups\nAda,{A.did},board\n").exit_code == 0
    assert planet.get("/board", code).status_code == 403


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("Cy,did:key:z6Mk,", "not a valid Ed25519 DID"),
        (f"Cy,did:favidid:ed25519:{'1' * 32},", "not a usable Ed25519 key"),
        (f"Cy,{A.did_key},", "line 2 has the same DID"),
        (f"Cy,,{'a' * 65}", "not a group name"),
        ("Cy,,board,owner", "under no heading"),
        (",,board", "neither a name nor a DID"),
        ("-----", "neither a name nor a DID"),
        (f"{Key().did},,", "outside the column"),
        ('"Cy,,\nDi,,', "stray quote"),
        (f"{'a' * 201},,", "at most 200"),
    ],
    ids=range(10),
)
def test_bad_row_is_named_and_nothing_is_imported(planet, row, said):
    before = planet.stored()
    message = error_line(planet.bring(f"{CSV}\n{row}\n"))
    assert "line 5: " in message
    assert said in message
    assert planet.stored() == before


@pytest.mark.parametrize(
    ("data", "said"),
    [
        ("", "no members"),
        ('{"name": "Ada"}', "not a list of members"),
        (b"PK\x03\x04...", "workbook"),
        ("name,did,grups\n", "Did you mean groups?"),
        ("name,did,key\n", "two columns"),
        ("name\nAda\nADA\n", "line 3: line 2 is also"),
        ("name,status\nAda,honorary\n", "not a status"),
        (f"Ada,{A.did}\n", "line 1: it is not one DID"),
        (f"{A.did[1:]}\n{B.did}\n", "line 1: "),
    ],
    ids=range(9),
)
def test_doubtful_file_is_named(planet, data, said):
    assert said in error_line(planet.bring(data))


def test_row_does_not_merge_two_members(planet):
    planet.bring(CSV)
    assert "belong to different members" in error_line(planet.bring(f"did,name\n{A.did} {B.did},Both\n"))


def test_export_imports_into_an_equal_planet(planet, tmp_path):
    for name in ("=1+1", "'=quoted", "#1 fan", 'A "B", C;=D', "李", "Ada", "name"):
        planet.member(name, "board", "choir")
    planet.run("members", "add", A.did, "--member", "Ada")
    planet.run("members", "block", "李")
    planet.bring("name\nKeyless\n")
    planet.run("members", "export", "out.csv")
    assert "never overwritten" in planet.fails("members", "export", "out.csv")
    exported, copy = Path("out.csv").read_bytes(), Home(tmp_path / "copy").init()
    assert "0 added, 0 changed" in planet.bring(exported).stdout
    copy.bring(exported)
    assert copy.attempt("members", "export").stdout_bytes == exported
    assert copy.members()["李"]["status"] == "blocked"


@pytest.mark.parametrize("delimiter", ",;")
def test_export_holds_no_formula(planet, delimiter):
    for name in ("=A1", "+1", "-1", "@SUM(1)", "\t=A1", "x;=A1", 'x",=A1'):
        planet.member(name)
    rows = csv.reader(io.StringIO(planet.run("members", "export")), delimiter=delimiter)
    assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+-@\t"))]


@given(st.text(max_size=30) | st.text(alphabet="'=\",;# a", max_size=6))
def test_any_name_survives_export_and_import(text):
    name = members.clean_name(text) or "x"
    rows, _ = member_list.read(member_list.write([Member("x", name, "active", (), (A.did,))]))
    assert [(row.name, row.keys) for row in rows] == [(name, (A.did,))]


@pytest.mark.parametrize("name", [A.did, "Ada (DID:key:z6Mk)", "'did:web:"], ids=range(3))
def test_member_with_no_key_whose_name_holds_a_did_survives_export_and_import(name):
    rows, _ = member_list.read(member_list.write([Member("x", name, "active", (), ())]))
    assert [(row.name, row.keys) for row in rows] == [(name, ())]


@given(st.integers(0, len(CSV)), st.binary(max_size=4) | st.text(alphabet='",;\n\t#', max_size=3).map(str.encode))
def test_damaged_list_is_refused_or_makes_no_new_key(at, junk):
    data = CSV.encode()
    try:
        rows, _ = member_list.read(data[:at] + junk + data[at:])
    except FaviDiDError:
        return
    assert {key for row in rows for key in row.keys} <= {A.did, B.did}


def test_old_list_does_not_bring_back_a_removed_key(planet):
    planet.bring(CSV)
    planet.run("members", "remove-key", A.did)
    planet.configure(enrolment="open")
    planet.sign_in(A)
    assert f"line 2: {A.did} was removed" in error_line(planet.bring(CSV))
    planet.run("members", "remove", A.did)
    planet.run("members", "add", A.did, "--member", "Zoë Müller")
    assert "2 unchanged" in planet.bring(CSV).stdout


def test_former_name_earns_no_group(planet):
    planet.bring("name\nAnn\n")
    planet.run("members", "rename", "Ann", "Ann Old")
    assert "could be the member Ann Old" in error_line(planet.bring("name,groups\nAnn,board\n"))


def test_export_with_a_keyless_namesake_imports_unchanged(planet):
    planet.run("members", "remove-key", planet.member().did)
    planet.member()
    assert "0 added, 0 changed, 2 unchanged" in planet.bring(planet.run("members", "export")).stdout


def test_notes_on_lines_that_were_passed_over_end_at_100(planet):
    result = planet.bring(CSV + "# gone\n" * 1000)
    assert (result.exit_code, len(result.stderr.splitlines())) == (0, 100)
