"""A feature is one folder and one row, and no imports go in a circle."""

import ast
import graphlib
import json
import os
import re
import shutil
import subprocess
import sys
from importlib.util import resolve_name

import pytest

from favidid_planet.features import FEATURES
from tests.rig.servers import ROOT

PLANET = ROOT / "favidid_planet"
NAMES = [feature.name for feature in FEATURES]
KEYS = ["did:dfos:" + "a" * 31, "did:ethr:0x" + "1" * 40]

USE_THE_LOGIN = """
import json, pathlib, sys
import favidid_planet
from tests.rig.planet import LocalPlanet

planet = LocalPlanet(pathlib.Path(sys.argv[1]))
planet.restart()
olga = planet.member("Olga", "owner")
code, base = planet.sign_in(olga), "/Favicond_/favidid/"
pages = ["login", "account", "admin", "admin/log", "admin/site", "admin/member?member=" + sys.argv[2]]
answers = [planet.get(path, code) for path in ("/", *(base + page for page in pages))]
form = {"csrf": planet.get(base + "me", code).headers["F-CSRF"]}
answers.append(planet.request("POST", base + "admin/doctor/run", {"Cookie": f"PlanetaryCode={code}"}, data=form))
planet.run("backup", "copy")
planet.run("restore", "copy")
said = [answer.status_code for answer in answers], answers[3].text, planet.run("--help"), planet.errors.getvalue()
print(json.dumps([favidid_planet.__file__, *said]))
"""


def test_few_files_of_the_login_name_a_feature():
    naming = [
        path.relative_to(PLANET).as_posix()
        for path in sorted(PLANET.rglob("*"))
        if path.is_file()
        and not {"features", "locale", "__pycache__"} & {*path.relative_to(PLANET).parts}
        and re.search(r"(?i)dfos|relay|wallet|\bethr|\bdid.auth|oidc|openid", path.read_text(encoding="utf-8"))
    ]
    in_pages = ["web/pages/static/style.css", "web/pages/templates/earlier_sentences.html"]
    assert naming == ["hosting/wheels.txt", "store/dump.py", "store/schema.py", *in_pages]


def test_each_folder_has_its_row_and_each_row_its_hooks():
    assert sorted(path.parent.name for path in PLANET.glob("features/*/__init__.py")) == sorted(NAMES)
    for feature in FEATURES:
        assert all((PLANET / "features" / feature.name / f"{hook}.py").is_file() for hook in feature.hooks.split())
        names = feature.hook("settings").SETTINGS._fields if feature.settings else ()
        assert all(name.startswith(feature.settings) for name in names)
        assert bool(names) + bool(feature.tables) + bool(feature.file) == 1


def run_with(source, script, *arguments):
    environment = {**os.environ, "PYTHONPATH": f"{source}{os.pathsep}{ROOT}"}
    return subprocess.check_output([sys.executable, "-c", script, *arguments], env=environment, text=True, timeout=300)


def delete_feature(package, name):
    shutil.rmtree(package / "features" / name)
    lines = (table := package / "features/__init__.py").read_text().splitlines(keepends=True)
    calls = (node for node in ast.walk(ast.parse("".join(lines))) if isinstance(node, ast.Call))
    (row,) = (call for call in calls if getattr(call.func, "id", "") == "Feature" and call.args[0].value == name)
    del lines[row.lineno - 1 : row.end_lineno]
    table.write_text("".join(lines))


@pytest.mark.slow
@pytest.mark.parametrize("deleted", [*([name] for name in NAMES), NAMES], ids="+".join)
def test_login_works_without_a_features_folder_and_row(planet, tmp_path, deleted):
    pytest.importorskip("coincurve", reason="The ethr extra is not installed")
    ada = planet.member("Ada")
    for key in KEYS:  # left from when the feature was there
        planet.run("members", "add", key, "--member", ada.id)
    others = [each for each in FEATURES if each.name not in deleted and (each.name != "relay" or "dfos" not in deleted)]
    planet.configure(
        domains="example.com",
        methods=", ".join(["favidid", *(each.method for each in others if each.method)]),
        **{
            each.name: "sendmail" if each.name == "mail" else "yes"
            for each in others
            if each.settings and not each.method
        },
    )
    shutil.copytree(PLANET, package := tmp_path / "source/favidid_planet")
    for name in deleted:
        delete_feature(package, name)
    offline = "import socket; socket.getaddrinfo = lambda *_, **__: []\n"  # the doctor asks example.com
    said = run_with(package.parent, offline + USE_THE_LOGIN, planet.home, ada.id)
    source, statuses, admin, usage, errors = json.loads(said)
    assert source.startswith(str(package))
    assert (statuses, errors) == ([200] * 8, "")
    assert "Olga" in admin
    listed = {each.name for each in FEATURES if any(f"\n  {name} " in usage for name in each.commands)}
    assert listed == {"dfos", "relay", "mail", "oidc", "wordpress"} - {*deleted}


def imports_by_module():
    """Every import in the source: also inside a function, for type checks only, or through a table of strings."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.glob("favidid_*/**/*.py")}
    modules = {name.removesuffix(".__init__"): (name.rpartition(".")[0], path) for name, path in paths.items()}
    graph = {}
    for module, (package, path) in modules.items():
        text = path.read_text(encoding="utf-8")
        hooks = re.findall(r'\bhooks?\("(\w+)"', text)
        found = {f"favidid_planet.features.{name}.{hook}" for name in NAMES for hook in hooks}
        found |= {f"{package}.{name}" for name in re.findall(r'"([\w.]+)\.\w+"[,)]', text) if "lazy_view" in text}
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                found |= {name if (name := f"{base}.{alias.name}") in modules else base for alias in node.names}
        graph[module] = found & modules.keys()
    return graph


def test_no_imports_go_in_a_circle():
    graph = imports_by_module()
    assert {"favidid_planet.web.pages.table", "favidid_planet.features.wallet.routes", "favidid_planet.web.gate"} <= (
        graph["favidid_planet.web.routes"]
    )
    # The only calls back: a change is passed to a feature, which then makes changes of its own.
    for hook in ("mail.events", "oidc.access"):
        graph["favidid_planet.accounts.planet"].remove(f"favidid_planet.features.{hook}")
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError, which names the circle


USE_THE_EXAMPLE = """
import pathlib, sys
from tests.rig.planet import LocalPlanet

planet = LocalPlanet(pathlib.Path(sys.argv[1])).init()
code, path = planet.sign_in(planet.member("Ada", "owner")), "/Favicond_/favidid/hello"
for settings in ({}, {"hello": "yes", "hello_word": "Hoi"}):
    planet.configure(**settings)
    has_tab = "the tab" in planet.get("/Favicond_/favidid/admin", code).text
    print(planet.get(path).status_code, planet.get(path, code).status_code, has_tab)
print(planet.get(path, headers={"Accept": "text/html"}).status_code, planet.get(path + "-x", code).status_code)
print(planet.get(path, code).text)
"""


@pytest.mark.slow
def test_feature_is_added_as_contributing_says(tmp_path):
    row, *modules = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8"))
    features = shutil.copytree(PLANET, tmp_path / "source/favidid_planet") / "features"
    table = (features / "__init__.py").read_text()
    (features / "__init__.py").write_text(table.replace("\n)\nBY_NAME", f"\n{row})\nBY_NAME"))
    (features / "hello/templates").mkdir(parents=True)
    (features / "hello/templates/hello_tab.html").write_text("the tab")
    for text in ("# hello/__init__.py", *modules):
        (features / text.split()[1]).write_text(text)
    said = run_with(tmp_path / "source", USE_THE_EXAMPLE, tmp_path / "planet")
    assert said.splitlines()[:4] == ["404 404 False", "401 200 True", "302 404", "Hoi, Ada"]
