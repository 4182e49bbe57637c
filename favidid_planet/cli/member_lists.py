"""members import and members export."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import click

from favidid_core.text import one_line

from ..accounts import importing, member_list
from ..accounts.member_list import dates, headings
from ..accounts.member_list.questions import Choices, Questions
from ..accounts.member_list.rows import read_rows
from ..accounts.member_list.sheet import Sheet, read_sheet
from ..accounts.members import OWNER
from ..errors import InputError
from ..private_files import new_private_file
from ..store.members import everyone
from .output import (
    format_time,
    json_option,
    link_json,
    member_json,
    open_change,
    open_planet,
    print_json,
    print_note,
    print_table,
    with_home,
)


@click.command("import")
@click.argument("file")
@click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")
@click.option("--send", is_flag=True, help="Mail each new member who has an address their link.")
@click.option(
    "--end-missing", is_flag=True, help="End the membership of those who are not in the list, but for owners."
)
@click.option("--replace-groups", is_flag=True, help="Take members out of the list's groups that their row lacks.")
@click.option("--allow-owners", is_flag=True, help="Let the list put people in the group owner.")
@click.option("--column", "columns", metavar="HEADING=MEANING", multiple=True,
              help=f"What a column holds: {', '.join(headings.MEANINGS)} or skip.")  # fmt: skip
@click.option("--status", "statuses", metavar="WORD=MEANING", multiple=True,
              help="What a status means: active, ended, pending, blocked or skip. Repeatable.")  # fmt: skip
@click.option("--match", "matches", metavar="LINE=ID", multiple=True,
              help="Who a doubtful row is: a member's id, ID:address to take its address, or new.")  # fmt: skip
@click.option("--dates", "order", type=click.Choice(dates.ORDERS), help="How to read a date such as 01/03/2027.")
@click.option("--sheet", default="", help="The workbook's sheet.  [default: the first with a header]")
@click.option("--encoding", help="The code page of a file that is not Unicode, such as cp1250.")
@json_option
def import_members(file: str, dry_run: bool, as_json: bool, **options: Any) -> None:
    """Add and update members from a workbook (.xlsx), a CSV file, or a list of names, addresses or DIDs."""
    planet = open_planet()
    with click.open_file(file, "rb") as source:
        data = source.read(member_list.MAX_BYTES + 1)
    answers = {f"status {headings.status_word(word)}": meaning.lower() for word, meaning in _pairs(options["statuses"])}
    answers |= {f"line {line}": who for line, who in _pairs(options["matches"])}
    questions = Questions({**answers, "dates": options["order"] or ""})
    try:
        sheet = read_sheet(data, options["encoding"], most := importing.most_rows(planet), options["sheet"])
        flags = {name: options[name] for name in ("allow_owners", "end_missing", "replace_groups", "send")}
        choices = Choices(dict(_columns(sheet, options["columns"])), **flags)
        listing = read_rows(sheet, choices, questions, most)
        questions.require_answers()
        if dry_run:
            plan = importing.preview(planet, listing, choices, questions, time.time())
            questions.require_answers()
            plan = plan._replace(outcomes=[each._replace(link=None) for each in plan.outcomes])
        else:
            plan = importing.run(planet, lambda: open_change(planet), listing, choices, questions)
    except InputError as error:
        raise InputError(f"Nothing was imported from {file}: {error}") from error
    assumed = (
        f"{each.text}. For now it is someone new."
        for each in questions.asked.values()
        if each.default and each.key not in answers
    )
    for note in [*listing.notes, *assumed, *_notes(plan, choices)]:
        print_note(one_line(f"Note: {note}"))
    if as_json:
        print_json([_outcome_json(each) for each in plan.outcomes])
    else:
        _print_result(plan.outcomes, dry_run)


def _pairs(texts: Iterable[str]) -> Iterator[tuple[str, str]]:
    for text in texts:
        name, _, value = text.rpartition("=")
        if not (name.strip() and value.strip()):
            raise click.UsageError(f"{text!r} needs two parts with = between them, like Squad=groups")
        yield name.strip(), value.strip()


def _columns(sheet: Sheet, texts: Iterable[str]) -> Iterator[tuple[int, str]]:
    known = {str(index + 1): index for index in range(len(sheet.meanings))}
    known |= {heading: index for index, cell in enumerate(sheet.header[1]) if (heading := headings.folded(cell))}
    for heading, meaning in _pairs(texts):
        if (index := known.get(headings.folded(heading))) is None:
            raise InputError(f"it has no column {heading!r}. Give one of its headings, or a number from 1.")
        if (meaning := meaning.lower()) not in (*headings.MEANINGS, "skip"):
            raise InputError(f"a column cannot mean {meaning!r}. Choose from: {', '.join(headings.MEANINGS)}, skip")
        yield index, "" if meaning == "skip" else meaning


def _notes(plan: importing.Plan, choices: Choices) -> Iterator[object]:
    yield from (note for each in plan.outcomes for note in each.notes)
    if plan.owners:
        are_owners = {each.member.name for each in plan.outcomes if OWNER in each.member.groups}.issuperset(
            filter(None, plan.owners)
        )
        names = ", ".join(plan.owners[:10])
        yield (
            f"new owners, who run the site: {names}."
            if are_owners
            else f"not made owners: {names}. For that, add --allow-owners"
        )
    if plan.missing and not choices.end_missing and any(each.before for each in plan.outcomes):
        yield f"members who are not in the list: {len(plan.missing)}. To end their membership, add --end-missing"


def _print_result(outcomes: list[importing.Outcome], dry_run: bool) -> None:
    counts = Counter(each.result for each in outcomes)
    ended = f", {counts['ended']} ended" if counts["ended"] else ""
    click.echo(f"{counts['added']} added, {counts['changed']} changed, {counts['unchanged']} unchanged{ended}.")
    if dry_run:
        rows = [
            (o.line, o.result, o.member.name, o.member.email, ", ".join(o.member.groups), o.member.ends)
            for o in outcomes
        ]
        print_table(("LINE", "RESULT", "NAME", "E-MAIL", "GROUPS", "ENDS"), rows, if_empty="")
        click.echo("That was a dry run. Nothing was changed.")
    if mailed := sum(each.is_mailed for each in outcomes):
        click.echo(with_home(f"Invites by e-mail: {mailed}. To see which still wait: favidid-planet mail list"))
    if links := [(each.member, each.link) for each in outcomes if each.link and not each.is_mailed]:
        until = format_time(links[0][1].expires)
        click.echo(f"Send each member their link. It is shown only now, and works once, until {until}.")
        print_table(("NAME", "LINK", "E-MAIL"), [(who.name, link.url, who.email) for who, link in links], if_empty="")


def _outcome_json(outcome: importing.Outcome) -> dict[str, object]:
    link = link_json(outcome.link) if outcome.link else None
    return {"line": outcome.line, "result": outcome.result, **member_json(outcome.member), "invite": link}


@click.command("export")
@click.argument("file", default="-")
@json_option
def export_members(file: str, as_json: bool) -> None:
    """Write the members as a CSV that import reads, to a new FILE or to standard output."""
    if as_json and file != "-":
        raise InputError("--json prints to standard output. Leave out the file's name, or --json.")
    members = open_planet().database.query(everyone)
    if as_json:
        print_json([member_json(member) for member in members])
    elif file == "-":
        click.echo(member_list.write(members), nl=False)
    else:
        with new_private_file(file) as out:
            out.write(member_list.write(members))
        click.echo(f"Wrote {file}.")
