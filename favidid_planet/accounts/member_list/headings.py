"""What the headings and the statuses of the usual programs mean, in our five languages."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Sequence

from favidid_core.text import one_line
from favidid_core.wire import MAX_NAME

MEANINGS = ("name", "first", "middle", "last", "email", "groups", "status", "ends", "did")
IDENTIFYING = {"name", "first", "last", "email", "did"}


def _table(**words: str) -> dict[str, str]:
    return {word: meaning for meaning, listed in words.items() for word in listed.split(", ")}


# Written as `folded` returns them. Of two columns with one meaning, the one from the earlier table counts.
OWN = _table(
    name="name, names, full name, member name, display name",
    did="did, dids, key, keys",
    groups="groups, group",
    status="status",
    email="email, e mail, mail, email address, e mail address",
)
_USUAL = _table(
    name="contact name, naam, namen, volledige naam, weergavenaam, vollstandiger name, anzeigename, mitgliedsname, "
    "vor und nachname, nom, noms, nom complet, nom et prenom, prenom et nom, nombre, nombres, nombre completo, "
    "nombre y apellidos, nombre y apellido",
    first="first name, firstname, first, given name, given names, forename, forenames, fname, voornaam, voornamen, "
    "roepnaam, vorname, vornamen, prenom, prenoms, nombre de pila",
    middle="middle name, middlename, additional name, tussenvoegsel, tussenvoegsels, voorvoegsel, segundo nombre",
    last="last name, lastname, last, surname, family name, lname, achternaam, familienaam, nachname, familienname, "
    "zuname, nom de famille, apellido, apellidos, primer apellido, segundo apellido, apellido 1, apellido 2",
    email="e mail 1 value, email 1, e mail 1, emailaddress, mail address, primary email, user email, member email, "
    "contact email, e mailadres, emailadres, e mail adres, email adres, mailadres, e mail adresse, email adresse, "
    "emailadresse, e mailadresse, mailadresse, courriel, mel, adresse e mail, adresse email, adresse mail, "
    "adresse courriel, adresse electronique, adresse de messagerie, correo, correo electronico, direccion de correo, "
    "direccion de correo electronico, direccion de email",
    groups="group participation, member groups, groep, groepen, gruppe, gruppen, groupe, groupes, grupo, grupos",
    status="membership status, member status, lidstatus, status lidmaatschap, mitgliedsstatus, mitgliederstatus, "
    "statut, statut d adhesion, estado, estatus",
    ends="ends, end date, ends on, expires, expires on, expiry, expiry date, expiration, expiration date, paid until, "
    "paid through, paid to, paid up to, valid until, valid to, member until, membership ends, membership end date, "
    "membership expires, membership expiry, membership expiry date, membership expiration date, renewal due, "
    "einddatum, geldig tot, lid tot, betaald tot, vervaldatum, einde lidmaatschap, enddatum, "
    "gultig bis, gueltig bis, bezahlt bis, mitglied bis, ablaufdatum, austritt, austrittsdatum, date de fin, "
    "fin d adhesion, date d expiration, expire le, valable jusqu au, paye jusqu au, echeance, fecha de fin, "
    "fecha fin, fecha de vencimiento, fecha de caducidad, fecha de baja, vencimiento, caducidad, valido hasta, "
    "pagado hasta",
)
# Only in a list with nothing better. A role is never among them: WordPress's would make owners of its editors.
_WEAK = _table(
    name="member, user, username, user name, user login, login, lid, mitglied, membre, adherent, socio, miembro",
    groups="labels, tags, group membership, categories, kategorien, categorieen, categorias, libelles, etiquetas",
)
_TABLES = (OWN, _USUAL, _WEAK)
_BESIDE_DIDS = {*OWN, "ends", "surname", "last name"}

STATUSES = _table(
    active="active, paid, paid up, current, member, renewed, actief, betaald, lid, aktiv, bezahlt, mitglied, actif, "
    "paye, payee, a jour, membre, activo, activa, pagado, pagada, al corriente",
    ended="ended, lapsed, expired, inactive, cancelled, canceled, resigned, former, left, deceased, verlopen, "
    "opgezegd, inactief, beeindigd, abgelaufen, ausgetreten, gekundigt, gekuendigt, inaktiv, beendet, expire, "
    "expiree, inactif, echu, resilie, caducado, caducada, vencido, vencida, inactivo, inactiva, baja",
    pending="pending",
    blocked="blocked, geblokkeerd, gesperrt, bloque, bloquee, bloqueado, bloqueada",
)


@functools.lru_cache(maxsize=1024)
def folded(cell: str) -> str:
    """Return a heading or a status in lower case, with no accents or punctuation."""
    # Cut short, because normalising a run of accents takes quadratic time.
    letters = unicodedata.normalize("NFKD", one_line(cell.strip()[:MAX_NAME]).casefold())
    return " ".join(re.findall(r"[^\W_]+", "".join(each for each in letters if not unicodedata.combining(each))))


def status_word(cell: str) -> str:
    """Return what identifies a status. "Paid?" is not "Paid", and "-" is not an empty cell."""
    return f"{word}{'?' * ('?' in cell)}" if (word := folded(cell)) else one_line(cell)[:50].strip("\"':* ")


def score(cells: Sequence[str]) -> tuple[int, bool]:
    """Return how much a row looks like a header: the number of its meanings, and whether one is in our own words."""
    headings = {folded(cell[: 2 * MAX_NAME]) for cell in {*cells}}
    meanings = {table[heading] for heading in headings for table in _TABLES if heading in table}
    has_own = not headings.isdisjoint(OWN)
    is_member = not has_own and any("@" in cell for cell in cells)  # whose role may be "Member"
    return (len(meanings), has_own) if meanings & IDENTIFYING and not is_member else (0, False)


def guess(headings: Sequence[str]) -> list[str]:
    """Return the meaning of each folded heading, or ""."""
    meanings = [""] * len(headings)
    # A list with names and DIDs was written for FaviDiD, whose first release skipped other programs' headings.
    if {"name", "did"} <= {OWN.get(heading) for heading in headings}:
        headings = [heading if heading in _BESIDE_DIDS else "" for heading in headings]
    for table in _TABLES:
        # In a list of our own, only a column that says so gives groups. Any list has a better name than a login.
        taken = {"name"} if table is _WEAK and {"first", "last"} & {*meanings} else set()
        taken |= {"groups"} if table is _WEAK and is_own(headings) else set()
        for index, heading in enumerate(headings):
            if (
                (meaning := table.get(heading))
                and meaning not in taken
                and (meaning in ("last", "ends") or meaning not in meanings)
            ):
                meanings[index] = meaning
    # Beside one half of a name, "Name" is the other half.
    if "name" in meanings and len(lacking := {"first", "last"} - {*meanings}) == 1:
        meanings[meanings.index("name")] = lacking.pop()
    return meanings


def is_own(headings: Sequence[str]) -> bool:
    """Return whether these headings name a member in the words of our own export."""
    return any(OWN.get(heading) in ("name", "did") for heading in headings) and "first name" not in headings
