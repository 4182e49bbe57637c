import gettext
import io
import re

import pytest
from babel.messages.extract import DEFAULT_KEYWORDS, extract_from_dir
from babel.messages.pofile import read_po

from tests.rig.pages import BASE, Tab, text_of
from tests.rig.servers import ROOT

PAGES = ROOT / "favidid_planet/web/pages"
TRANSLATED = ["nl", "de", "fr", "es"]


@pytest.fixture(scope="module")
def sentences():
    methods = [("**.py", "python"), ("**/templates/*.html", "jinja2.ext:babel_extract")]
    found = extract_from_dir(ROOT / "favidid_planet", methods, keywords={**DEFAULT_KEYWORDS, "Phrase": None})
    plugin = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("integrations/**/*.php"))
    return {each[2] for each in found} | {*re.findall(r"\bt\('([^']*)'", plugin)}


def gaps(text):
    return sorted(re.findall(r"%\(\w+\)s|%|\{\w+\}|[<>&]", text))


@pytest.mark.parametrize("language", TRANSLATED)
def test_catalogue_is_whole_and_compiled(sentences, language):
    """If this fails, run: make catalogues"""
    with open(PAGES / f"locale/{language}/LC_MESSAGES/favidid.po", "rb") as file:
        written = {message.id: message.string for message in read_po(file) if message.id}
    compiled = gettext.translation("favidid", PAGES / "locale", [language])
    assert set(written) == sentences
    assert [text for text in sentences if not written[text] or gaps(written[text]) != gaps(text)] == []
    assert {text: compiled.gettext(text) for text in sentences} == written


def test_templates_hold_no_text_outside_the_catalogues():
    for template in ROOT.glob("favidid_planet/**/templates/*.html"):
        rest = re.sub(
            r"(?s)\{% block width %\}\w+|\{\{.*?\}\}|\{%.*?%\}|\{#.*?#\}", "", template.read_text(encoding="utf-8")
        )
        assert not re.search(r'(alt|title|aria-label|placeholder)="\w', rest), template.name
        assert re.findall(r"\w+", re.sub(r"(?s)<code.*?</code>|<[^>]*>", "", rest)) == [], template.name


def test_scripts_say_only_what_the_page_has_words_for():
    def read(pattern):
        return "".join(path.read_text(encoding="utf-8") for path in ROOT.glob(f"favidid_planet/**/{pattern}"))

    known, scripts = set(re.findall(r'"([\w-]+)": _\(', read("*words.html"))), read("static/*.js")
    known |= set(re.findall(r'data-word="([\w-]+)"', read("templates/*.html")))
    used = set(re.findall(r'(?:UserError|showMessage|messageText)\("([\w-]+)"', scripts))
    assert len(used) > 20
    assert used - known == {"text"}


@pytest.mark.parametrize(
    ("accepted", "language"),
    [
        ("nl-BE,en;q=0.8", "nl"),
        ("ja, FR;q=0.4, es;q=0.7", "es"),
        ("de;q=0, *", "en"),
        ("en-GB,de;q=0.9", "en"),
        ("../../x;q=nan,\xff", "en"),
        ("", "en"),
    ],
)
def test_language_follows_the_browser(planet, accepted, language):
    assert f'<html lang="{language}">' in planet.get(BASE + "login", headers={"Accept-Language": accepted}).text


def test_setting_overrides_the_browser_and_the_page_says_that_a_machine_translated(planet):
    planet.configure(language="DE")
    text = text_of(planet.get(BASE + "login", headers={"Accept-Language": "fr"}))
    assert text.startswith("Anmelden")
    assert text.endswith("Diese Übersetzung wurde maschinell erstellt.")


def test_cause_of_a_failed_import_is_translated_and_names_no_command(planet):
    olga = Tab(planet, planet.member("Olga", "owner"))
    file = io.BytesIO("name\nИван\n".encode("cp1251")), "list.csv"
    text = olga.is_told("admin/site/import", headers={"Accept-Language": "nl"}, file=file)
    assert "Er is niets geïmporteerd: regel 2: onduidelijk in welke codetabel" in text
    assert "--encoding" not in text
