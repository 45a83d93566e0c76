"""Turns the numpydoc docstrings of the public names into one Markdown page."""

import dataclasses
import enum
import functools
import inspect
import itertools
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import bifmap as bm
from bifmap._result import ResultSequence

# Each topic's heading and the modules that it covers. A name goes to its longest match.
TOPICS = {
    "Maps and files": ("map", "formats", "models._discretize"),
    "Simulation": ("simulation",),
    "Charts, attractors and basins": (
        "simulation.chart",
        "simulation.attractors",
        "simulation.basins",
        "simulation.invasion",
        "simulation.fate",
    ),
    "Fixed points and cycles": ("local",),
    "Normal forms": ("local.kinds", "local.bifurcation", "local.normal_forms"),
    "One parameter": ("continuation",),
    "Two parameters": ("continuation.curves",),
    "Invariant curves": ("continuation.invariant",),
    "Manifolds of saddles": ("continuation.manifolds",),
    "Control": ("control",),
    "The report": ("report",),
    "Settings and errors": ("engine", "errors"),
    "The catalogue": ("models",),
    "Formulas": ("symbolic",),
}
_WIDTH = 100
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_PROSE_SECTIONS = ("Notes", "References", "Examples", "Warnings")
_INTRODUCTION = """\
# API reference

Every public name, after `import bifmap as bm`. `make docs` writes this page from the docstrings.
What all calls share is in [Conventions and methods](methods.md)."""


def public_names() -> dict[str, Any]:
    """Every public function and class, by its name after `bm.`."""
    found = {}
    for name in bm.__all__:
        value = getattr(bm, name)
        if inspect.ismodule(value):
            found |= {f"{name}.{inner}": getattr(value, inner) for inner in value.__all__}
        else:
            found[name] = value
    return found


def docstring(value: Any) -> str:
    """The text that was written for it: not inherited, nor made up by `dataclass`."""
    text = inspect.cleandoc(value.__doc__ or "")
    return "" if inspect.isclass(value) and text.startswith(f"{value.__name__}(") else text


def members(cls: type) -> dict[str, Any]:
    """Public methods and properties, with those inherited from bifmap's own classes."""
    kinds = (property, functools.cached_property, classmethod, staticmethod)
    found: dict[str, Any] = {}
    for base in (base for base in cls.__mro__ if base.__module__.startswith("bifmap.")):
        for name, value in vars(base).items():
            is_public = not name.startswith("_") or name == "__call__"
            if is_public and (inspect.isfunction(value) or isinstance(value, kinds)):
                found.setdefault(name, value)
    return found


def is_method(member: Any) -> bool:
    return not isinstance(member, property | functools.cached_property)


def unexplained_attributes(cls: type) -> list[str]:
    """The fields and properties that have no docstring and that the class's does not name."""
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    names = [field.name for field in fields if field.name != "items"]
    names += [*vars(cls).get("__annotations__", ())] if cls is bm.Map else []
    names += [name for name, value in members(cls).items() if not docstring(value)]
    words = set(re.findall(r"\w+", docstring(cls)))
    return [name for name in names if name not in words and not name.startswith("_")]


def page() -> str:
    grouped: dict[str, dict[str, Any]] = {topic: {} for topic in TOPICS}
    for name, value in sorted(public_names().items(), key=lambda pair: _rank(*pair)):
        grouped[_topic(name, value)][name] = value
    index = ["| topic | names |", "|---|---|"]
    for topic, names in grouped.items():
        links = ", ".join(
            f"[`{name.split('.')[-1]}`](#{anchor(_heading(name, value))})"
            for name, value in names.items()
        )
        index.append(f"| [{topic}](#{anchor(topic)}) | {links} |")
    blocks = [_INTRODUCTION, "\n".join(index), *_shared_methods()]
    modules = {"The catalogue": bm.models, "Formulas": bm.symbolic}
    for topic, names in grouped.items():
        blocks.append(f"## {topic}")
        if topic in modules:
            blocks += _markdown(docstring(modules[topic]))
        for name, value in names.items():
            blocks += _entry(name, value)
    return "\n\n".join(blocks) + "\n"


def anchor(heading: str) -> str:
    """The link target that GitHub gives a heading."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _topic(name: str, value: Any) -> str:
    home = name.split(".")[0] if "." in name else value.__module__.removeprefix("bifmap.")
    topics = {module: topic for topic, modules in TOPICS.items() for module in modules}
    return topics[max((module for module in topics if home.startswith(module)), key=len)]


def _rank(name: str, value: Any) -> tuple[bool, bool, bool, str]:
    """`Map` first, then functions, classes and enums."""
    return value is not bm.Map, name.split(".")[-1][0].isupper(), _is_enum(value), name


def _is_enum(value: Any) -> bool:
    return isinstance(value, enum.EnumType)


def _shared_methods() -> Iterator[str]:
    yield "## Methods that results share"
    for name, method in members(ResultSequence).items():
        yield from _method("result", name, method)


def _heading(name: str, value: Any) -> str:
    """Anchors ignore case, so `Orbit` needs a word that `orbit` lacks."""
    return f"class `bm.{name}`" if inspect.isclass(value) else f"`bm.{name}`"


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {_heading(name, value)}"
    if not inspect.isclass(value) or value in (bm.Map, bm.configure):
        yield _signature(f"bm.{name}", value)
    yield from _markdown(docstring(value))
    if inspect.isclass(value):
        yield from _class_details(value)


def _class_details(cls: Any) -> Iterator[str]:
    if _is_enum(cls):
        yield _paragraph("Values: " + ", ".join(f"`{v.name} = {v.value!r}`" for v in cls) + ".")
    if issubclass(cls, Exception):
        yield "Derives from " + " and ".join(f"`{base.__name__}`" for base in cls.__bases__) + "."
    shared = members(ResultSequence)
    inherited = [name for name, value in members(cls).items() if value is shared.get(name)]
    own = {name: value for name, value in members(cls).items() if name not in inherited}
    properties = [
        _bullet(f"`.{name}`", docstring(value))
        for name, value in own.items()
        if not is_method(value) and docstring(value)
    ]
    if properties:
        yield from ("**Properties**", "\n".join(properties))
    if others := [f"`.{name}`" for name in unexplained_attributes(cls)]:
        yield _paragraph(f"It also holds {', '.join(others)}.")
    if inherited:
        names = ", ".join(f"`.{name}`" for name in sorted(inherited))
        yield f"[Shared methods](#methods-that-results-share): {names}."
    for name, value in own.items():
        if is_method(value):
            yield from _method(cls.__name__, name, value)


def _method(owner: str, name: str, member: Any) -> Iterator[str]:
    function = getattr(member, "__func__", member)
    yield f"#### `{owner}.{name}`"
    yield _signature(f"{owner}.{name}", function)
    yield from _markdown(docstring(function))


def _signature(name: str, function: Any) -> str:
    """Without the arguments' annotations, whose text depends on the Python and NumPy versions."""
    signature = inspect.signature(function)
    arguments = [
        argument.replace(annotation=argument.empty)
        for argument in signature.parameters.values()
        if argument.name not in ("self", "cls")
    ]
    text = f"{name}{inspect.Signature(arguments)}"
    returned = signature.return_annotation
    returned = returned.__name__ if inspect.isclass(returned) else returned
    if isinstance(returned, str) and returned.isidentifier() and returned not in ("Any", "_empty"):
        text += f" -> {returned}"
    return f"```text\n{_wrap(text, '    ')}\n```"


def _markdown(text: str) -> Iterator[str]:
    summary, *sections = _SECTION.split(text)
    yield from _prose(summary)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**"
        is_prose = title in _PROSE_SECTIONS or (title == "Returns" and "\n " not in body)
        yield from _prose(body) if is_prose else ["\n".join(_items(body))]


def _prose(text: str) -> Iterator[str]:
    for block in filter(None, re.split(r"\n{2,}", text.strip("\n"))):
        if block.startswith((" ", ">>>")):
            yield f"```text\n{textwrap.dedent(block)}\n```"
        elif block.startswith("- "):
            yield _escape(block)
        else:
            yield _paragraph(block)


def _items(body: str) -> Iterator[str]:
    """Each `name : type` line, with the indented lines beneath it, as a bullet."""
    for item in re.split(r"\n+(?=\S)", body.strip()):
        head, _, description = item.partition("\n")
        names, _, kind = head.partition(" : ")
        if re.fullmatch(r"[\w*]+(, [\w*]+)*", names):
            label = ", ".join(f"`{name}`" for name in names.split(", "))
        else:
            label = _escape(names)
        yield _bullet(f"{label} ({_escape(kind)})" if kind else label, description)


def _bullet(label: str, text: str) -> str:
    return _wrap(f"- {label}: {_escape(text)}" if text.strip() else f"- {label}", "  ")


def _paragraph(text: str) -> str:
    return _wrap(_escape(text), "")


def _wrap(text: str, indent: str) -> str:
    """No line but the first may start as a list, a quotation or a heading does."""
    glued = re.sub(r" (?=[-+>#=]|\d+[.)] )", "\0", " ".join(text.split()))
    options = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(glued, _WIDTH, subsequent_indent=indent, **options).replace("\0", " ")


def _escape(text: str) -> str:
    """Outside code spans, what Markdown would read as emphasis or a tag stays as typed."""
    pieces = zip(re.split(r"(`[^`]*`)", text), itertools.cycle((False, True)))
    special = re.compile(r"[*$~]|<(?=\S)|(?<!\w)_")
    return "".join(
        piece if is_code else special.sub(r"\\\g<0>", piece) for piece, is_code in pieces
    )
