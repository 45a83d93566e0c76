"""Reads the model that was typed, chosen or uploaded, and suggests what to vary."""

import base64
import contextlib
import inspect
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import bifmap as bm
from bifmap.explorer.reply import Reply, failure
from bifmap.explorer.request import LARGEST_FILE, Request, Window, require_small

MOST_PARAMETERS = 200
_GUESS, _GUESSED_REACH = 1.0, 4.0  # the value and the slider's end, for a parameter that has none
_PHASE = re.compile(r"sin|cos|mod|%|\(\s*[-−]\s*1\s*\)", re.IGNORECASE)
_LONGEST_FILE_NAME = 255
_MOST_SCANNED, _SCAN_VALUES, _SCAN_STATES = 16, 40, 16
_LARGEST_STATE = 3  # in medians along a range: larger states would flatten the rest of a diagram
_SCAN_DIGITS = 3  # states that agree to so many digits count as one


def definition(m: bm.Map) -> dict[str, Any]:
    """The arguments that make the map again, which is how it travels."""
    return {name: getattr(m, name) for name in inspect.signature(bm.Map).parameters}


def read(request: Request) -> Iterator[Reply]:
    if "text" not in request:
        m = _opened(request)
        yield _described(m, request, text=_text(m), guessed=[], stated={})
        return
    try:
        m, guessed, stated = _typed(request)
    except bm.ExpressionError as error:
        reply = failure(error.problem)
        reply.facts = {"position": error.position}
        yield reply
    else:
        yield _described(m, request, guessed=guessed, stated=stated)


def _opened(request: Request) -> bm.Map:
    if "model" in request:
        return bm.Map(**request.mapping("model"))
    if "catalogue" in request:
        if (name := request.text("catalogue")) not in bm.models.__all__:
            raise bm.InputError("the catalogue has no such model")
        return getattr(bm.models, name)()
    data = base64.b64decode(request.text("file", 2 * LARGEST_FILE))
    if len(data) > LARGEST_FILE:
        raise bm.InputError(f"the explorer opens files of at most {LARGEST_FILE // 2**20} MiB")
    file = io.BytesIO(data)
    file.name = request.text("name", _LONGEST_FILE_NAME)  # its suffix tells the format
    return bm.load_map(file)


def _text(m: bm.Map) -> str:
    lines = [f"{name}' = {text}" for name, text in m.equations.items()]
    return "\n".join(lines + [f"{name} = {text}" for name, text in m.where.items()])


def _typed(request: Request) -> tuple[bm.Map, list[str], dict[str, float]]:
    """The map, the parameters whose values are guesses, and the values that the text states."""
    text, known = request.text("text"), request.mapping("values")
    options = request.mapping("options")
    time = {"time": options["time"]} if options.get("time") else {}
    # An opened model may have a parameter such as e, which the text alone would not show to be one.
    words = _words(text)
    declared = [name for name in request.items("declared", MOST_PARAMETERS) if name in words]
    m, lacking = _parsed(text, declared, time)
    stated = {name: value for name, value in m.params.items() if name not in lacking}
    if declared:
        with contextlib.suppress(bm.InputError), warnings.catch_warnings(action="ignore"):
            alone, missing = _parsed(text, [], time)
            stated |= {name: value for name, value in alone.params.items() if name not in missing}
    # A slider keeps its place, unless the text has just given its parameter another value.
    before = request.mapping("stated")
    changed = {name: value for name, value in stated.items() if before.get(name) != value}
    values = {**m.params, **known, **changed}
    used = _words(" ".join([*m.equations.values(), *m.where.values()]))
    changes: dict[str, Any] = {"params": {k: values[k] for k in m.params if k in used}}
    if options.get("variables") == list(m.variables):
        for key in ("start", "box", "domain", "modulo", "name"):
            changes[key] = getattr(m, key) or options.get(key) or getattr(m, key)
    # Values that are left from a model that was typed over are no better than guesses.
    settled = {*stated, *(known if "variables" in options else ())}
    guessed = [name for name in changes["params"] if name not in settled]
    return m.replace(**changes), guessed, stated


def _parsed(text: str, names: list[str], options: dict[str, Any]) -> tuple[bm.Map, list[str]]:
    """The map with a guess for these parameters and for any others that have no value."""
    try:
        return bm.parse_map(text, dict.fromkeys(names, _GUESS), **options), names
    except bm.ExpressionError as error:
        if not error.missing:
            raise
        missing = list(error.missing)
    # Without a value, t is time. So is n where it can be a phase; elsewhere it is often a power.
    clocks = [name for name in missing if name == "t" or (name == "n" and _PHASE.search(text))]
    if clocks and not options:
        options = {"time": clocks[0]}
        missing.remove(clocks[0])
    names = [*names, *missing]
    return bm.parse_map(text, dict.fromkeys(names, _GUESS), **options), names


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text))


def _described(m: bm.Map, request: Request, **facts: Any) -> Reply:
    require_small(m)
    if len(m.params) > MOST_PARAMETERS:
        raise bm.InputError(f"the explorer takes at most {MOST_PARAMETERS} parameters")
    given = request.windows("ranges", 0, 1, 2) if "ranges" in request else {}
    m = m.with_params(
        {
            name: _rounded((low + high) / 2, 6)
            for name, (low, high) in given.items()
            if not low <= m.params[name] <= high
        }
    )
    ranges, interest = {}, {}
    for k, (name, value) in enumerate(m.params.items()):
        reach = _GUESSED_REACH if value in (0, _GUESS) else _rounded(2 * value, 1)
        values = np.sort(np.linspace(0, reach, _SCAN_VALUES + 1)[1:] if value else [0, _GUESS])
        ranges[name], interest[name] = (values[0], values[-1]), 0
        if k < _MOST_SCANNED:
            with contextlib.suppress(bm.BifmapError), warnings.catch_warnings(action="ignore"):
                ranges[name], interest[name] = _scan(m, name, values)
    others = sorted((name for name in m.params if name not in given), key=lambda k: -interest[k])
    return Reply(
        remarks=[f"{m.time} is the time, in steps."] if isinstance(m.time, str) else [],
        facts=facts
        | {
            "model": definition(m),
            "variables": m.variables,
            "typeset": bm.symbolic.mathml(m),
            "ranges": {name: [_rounded(end, 6) for end in ends] for name, ends in ranges.items()}
            | given,
            "order": [*given, *others],
        },
    )


def _scan(m: bm.Map, name: str, values: Any) -> tuple[Window, int]:
    """The part of a range where orbits stay moderate, and how many periods they have there."""
    found = bm.orbit_diagram(m, {name: values}, transient=300, keep=_SCAN_STATES)
    is_bounded = np.isfinite(found.states).all(axis=(1, 2))
    if not is_bounded.any():
        return (values[0], values[-1]), 0
    states = found.states[is_bounded, :, 0]
    size = abs(states).max(axis=1, keepdims=True)
    shares = np.round(states / np.where(size > 0, size, 1), _SCAN_DIGITS)
    periods = np.array([len(np.unique(row)) for row in shares])
    kept = values[is_bounded][size[:, 0] <= _LARGEST_STATE * np.median(size)]
    ends = np.append(kept if len(kept) > 2 else values, m.params[name])
    return (ends.min(), ends.max()), len(np.unique(periods))


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
