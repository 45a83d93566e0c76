"""The API reference is whole and current, and links into a page reach a heading."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import bifmap as bm

DOCS = Path(__file__).parents[1] / "docs"
api = SimpleNamespace(**runpy.run_path(str(DOCS / "api_page.py")))
NAMES = api.public_names()
CLASSES = {name: value for name, value in NAMES.items() if isinstance(value, type)}


def test_the_page_is_current():
    is_current = (DOCS / "api.md").read_text("utf-8") == api.page()
    assert is_current, "run `python docs/build.py api`"


def test_every_public_name_has_a_docstring_and_an_entry():
    assert {"Map", "models.henon", "symbolic.latex"} < set(NAMES)
    assert [name for name, value in NAMES.items() if not api.docstring(value)] == []
    entries = re.findall(r"^### (?:class )?`bm\.([\w.]+)`$", api.page(), re.MULTILINE)
    assert sorted(entries) == sorted(NAMES)


def test_every_public_method_has_a_docstring():
    bare = [
        f"{owner}.{name}"
        for owner, cls in CLASSES.items()
        for name, member in api.members(cls).items()
        if api.is_method(member) and not api.docstring(member)
    ]
    assert bare == []


def test_every_attribute_of_a_result_is_explained():
    missing = {name: api.unexplained_attributes(cls) for name, cls in CLASSES.items()}
    assert {name: left for name, left in missing.items() if left and name != "Map"} == {}


def test_docstrings_become_markdown():
    text = "Scales x* by a*b, as `a*b`.\n\nParameters\n----------\na, b : int\n    One\n    <two>."
    assert list(api._markdown(text)) == [
        r"Scales x\* by a\*b, as `a*b`.",
        "**Parameters**",
        r"- `a`, `b` (int): One \<two>.",
    ]
    assert "bm.find_cycle(m, guess, period=1" in api._signature("bm.find_cycle", bm.find_cycle)


@pytest.mark.parametrize("page", sorted(DOCS.glob("*.md")), ids=lambda page: page.stem)
def test_links_reach_their_headings(page):
    def anchors(name):
        text = (DOCS / (name or page.name)).read_text("utf-8")
        return {api.anchor(title) for title in re.findall(r"^#+ (.*)", text, re.MULTILINE)}

    links = set(re.findall(r"\]\(([\w./-]+\.md)?#([^)]+)\)", page.read_text("utf-8")))
    known = {name: anchors(name) for name in {name for name, _ in links}}
    assert [(name, place) for name, place in links if place not in known[name]] == []
