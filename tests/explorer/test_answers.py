"""The replies to requests, with no server and no browser."""

import ast
import base64
import json
from pathlib import Path

import numpy as np
import pytest

import bifmap as bm
from bifmap import explorer
from bifmap.explorer import exports
from bifmap.explorer.answers import answers
from bifmap.explorer.forcing import sampled_period
from bifmap.explorer.model import definition
from bifmap.explorer.reply import encoded
from bifmap.explorer.script import Script

RICKER = "x*exp(r*(1 - x/K)"
PARAMS = {"r": 1.5, "K": 6e5}
MODELS = {
    "delayed": bm.Map({"x": "x[n]*exp(r*(1 - x[n-1]/K))"}, PARAMS),
    "forced": bm.Map({"x": f"{RICKER} + 0.2*cos(pi*n))"}, PARAMS, time={"n": 2}),
    "seasonal": bm.Map({"x": f"{RICKER} + 0.2*cos(2*pi*n/3))"}, PARAMS, time="n"),
    "dying out": bm.Map({"x": f"{RICKER} - y/K)", "y": "y*x/(x + K)"}, PARAMS),
    "three": bm.Map({"x": f"{RICKER} - z/K)", "y": "x/2", "z": "y/2"}, PARAMS),
    "noisy": bm.Map({"x": f"{RICKER} + 0.1*normal())"}, PARAMS),
    "drifting": bm.Map({"x": f"{RICKER} - n/1000)"}, PARAMS, time="n"),
}


def last(layer, **request):
    """The final reply, to a request that has been through JSON as the page's has."""
    *_, reply = answers(layer, json.loads(json.dumps(request)))
    assert encoded({}, reply)
    return reply


def requests(m):
    plane = m.variables[-2:]
    frame = dict.fromkeys(plane, (0, 1e6))
    line = {"vary": {"r": (0.5, 2.5)}, "axes": m.variables[:1]}
    sheet = {"vary": {"r": (0.5, 2.5), "K": (4e5, 8e5)}}
    grid = {"transient": 200, "cells": 4}
    orbits = {"steps": 100, "starts": [[1e5] * m.dim], "axes": plane, "span": (0, 10)}
    layers = {
        "orbits": orbits | {"series": m.variables, "frame": frame},
        "points": {"axes": plane},
        "followed": {"axes": plane, "near": [[5e5] * m.dim]},
        "diagram": line | {"columns": 20, "rows": 30, "keep": 8, "transient": 200},
        "branches": line | {"max_period": 1},
        "basins": grid | {"frame": frame},
        "chart": grid | sheet,
        "curves": sheet | {"max_period": 1},
    }
    return layers | ({"manifolds": {"frame": frame}} if m.dim > 1 else {})


def exported(m, what, form, **more):
    axes = {"x": {"ends": (0, 1)}, "y": {"ends": (1, 1e6), "label": "y", "isLog": True}}
    frames = dict.fromkeys(more.pop("views", [what]), axes)
    more = {"layers": requests(m), "frames": frames} | more
    reply = last("export", model=definition(m), what=what, form=form, **more)
    assert reply.error == ""
    return base64.b64decode(reply.facts["data"]).decode(), reply.warnings


def typed(text, **more):
    request = {"values": {}, "declared": [], "stated": {}, "options": {}} | more
    return last("model", text=text, **request)


@pytest.mark.parametrize("name", MODELS)
def test_each_layer_answers_or_gives_the_librarys_refusal(name):
    m = MODELS[name]
    errors = {
        layer: error
        for layer, request in requests(m).items()
        if (error := last(layer, model=definition(m), **request).error)
    }
    advice = {"noisy": "random terms", "drifting": "period under Settings"}.get(name)
    assert set(errors) == ({"points", "branches", "basins", "chart", "curves"} if advice else set())
    assert all(advice in error for error in errors.values())


@pytest.mark.parametrize("name", [*MODELS, *bm.models.__all__])
def test_the_text_in_the_box_is_read_back_as_the_same_map(name):
    m = MODELS.get(name) or getattr(bm.models, name)()
    opened = last("model", model=definition(m)).facts
    options = definition(m) | {"variables": m.variables}
    again = typed(opened["text"], values=m.params, declared=list(m.params), options=options)
    assert bm.Map(**again.facts["model"]) == m.replace(citation="")
    assert all(low <= m.params[key] <= high for key, (low, high) in opened["ranges"].items())


def test_a_slider_keeps_its_value_until_the_text_changes_it():
    first = typed("x' = r*x*(1 - x/K)\nr = 2").facts
    assert (first["model"]["params"], first["guessed"]) == ({"r": 2, "K": 1}, ["K"])
    moved = {"values": {"r": 3, "K": 5, "gone": 1}, "stated": first["stated"]}
    assert typed("x' = r*x*(2 - x/K)\nr = 2", **moved).facts["model"]["params"] == {"r": 3, "K": 5}
    assert typed("x' = r*x*(1 - x/K)\nr = 1", **moved).facts["model"]["params"] == {"r": 1, "K": 5}


def test_the_parameter_that_matters_is_varied_where_orbits_stay_bounded():
    facts = typed("x' = r*x*(1 - x/K)\nK = 600000; r = 3").facts
    assert facts["order"] == ["r", "K"]
    assert 3.8 < facts["ranges"]["r"][1] <= 4


@pytest.mark.parametrize(
    ("axis", "share"),
    [({"heights": (0, 1)}, np.array), ({"heights": (0.1, 1), "isLog": True}, np.log10)],
)
def test_the_ink_lies_on_the_exact_two_cycle(axis, share):
    request = {"vary": {"r": (3.2, 3.3)}, "axes": ["x"], "transient": 500} | axis
    sizes = {"columns": 2, "rows": 1000, "keep": 10}
    reply = last("diagram", model=definition(bm.models.logistic()), **request, **sizes)
    (ink,) = reply.plots["diagram"]["image"]["image"]
    for column, r in zip(ink.T, (3.2, 3.3), strict=True):
        cycle = (r + 1 + np.array([-1, 1]) * np.sqrt((r - 3) * (r + 1))) / (2 * r)
        assert np.flatnonzero(column).tolist() == (1000 * (share(cycle) % 1)).astype(int).tolist()


def test_a_logarithmic_axis_follows_a_species_that_dies_out_for_twelve_decades():
    m = definition(bm.Map({"x": "x/10", "y": "-y", "z": "0*z"}, start=(1e5, -1, 0)))
    request = {"steps": 500, "starts": [], "series": ["x"], "span": (0, 3), "isLog": True}
    facts = last("orbits", model=m, axes=["x", "y", "z"], **request).facts
    assert facts["extent"] == [pytest.approx((1e-7, 1e5)), (1, 1), None]
    assert facts["heights"] == pytest.approx((100, 1e5))


@pytest.mark.parametrize(
    ("term", "vary", "period"),
    [
        ("cos(2*pi*n/T)", {"r": (1, 2)}, 12),
        ("cos(2*pi*n/T)", {"T": (2, 20)}, None),
        ("cos(2*pi*n/4.5) + (-1)^n", {}, 18),
        ("sin(2*pi*n/365)", {}, 365),
        ("(n % 7 == 3)", {}, 7),
        ("(r - 1.5)*cos(pi*n)", {}, 1),
        ("(r - 1.5)*cos(pi*n)", {"r": (1, 2)}, 2),
        ("cos(n)", {}, None),
        ("cos(pi*n) + n/1e9", {}, None),
        ("cos(pi*n) + (n > 50000)", {}, None),
        ("exp(-n)", {}, None),
    ],
)
@pytest.mark.filterwarnings("ignore::bifmap.BifmapWarning")  # of a parameter that is not used
def test_the_period_of_the_forcing_is_found(term, vary, period):
    m = bm.Map({"x": f"{RICKER} + 0.2*({term}))"}, PARAMS | {"T": 12}, time="n", start=0)
    assert sampled_period(m, vary) == period


@pytest.mark.parametrize(
    ("text", "time"),
    [("x' = r*x*(2 + cos(pi*n))", "n"), ("x' = r*x/(1 + t)", "t"), ("x' = r*x/(1 + x^n)", None)],
)
def test_time_is_told_from_a_parameter(text, time):
    assert typed(text).facts["model"]["time"] == time


def test_a_chart_comes_coarse_and_then_finer():
    request = {"vary": {"r": (0.5, 1), "K": (1, 2)}, "transient": 50, "cells": 60}
    stages = answers("chart", {"model": definition(bm.models.ricker()), **request})
    shapes = [reply.plots["chart"]["image"]["image"][0].shape for reply in stages]
    assert shapes == [(20, 20), (60, 60)]


def test_orbits_that_go_astray_do_not_set_the_frame():
    m = definition(bm.models.nicholson_bailey())
    request = {"steps": 2000, "starts": [], "axes": ["H", "P"], "series": ["H"], "span": (0, 80)}
    assert 100 < np.max(last("orbits", model=m, **request).facts["extent"]) <= 400
    large = definition(bm.Map({"H": "4.3*H*(1 - H/6e5)"}, start=0.3))
    ((_, highest),) = last("orbits", model=large, **request | {"axes": ["H"]}).facts["extent"]
    assert 5e5 < highest <= 4.3 * 6e5 / 4
    sizes = {"columns": 100, "rows": 10, "keep": 250, "transient": 1000}
    reply = last("diagram", model=m, vary={"R": (0.1, 4)}, axes=["H"], **sizes)
    assert reply.facts["heights"][1] < 1000


def test_advice_names_the_pages_settings_and_no_python():
    m = bm.Map({"x": "r*x*(1 - x)"}, {"r": 4.1}, start=0.5)
    request = {"steps": 3, "starts": [], "axes": ["x"], "series": ["x"], "span": (0, 9)}
    (warning,) = last("orbits", model=definition(m), **request).warnings
    assert warning.endswith("To stop there, give the map a domain under Settings.")


def test_warnings_go_with_the_reply_that_they_concern():
    m = bm.models.logistic(r=4.5)
    request = {"steps": 50, "starts": [], "axes": ["x"], "series": ["x"], "span": (0, 9)}
    (warning,) = last("orbits", model=definition(m), **request).warnings
    assert "escaped" in warning
    assert last("points", model=definition(m), axes=["x"]).warnings == []


@pytest.mark.parametrize(
    ("layer", "change", "cause"),
    [
        ("orbits", {"steps": 10**9}, "from 1 to 100,000"),
        ("orbits", {"starts": [[1, 1]] * 6}, "at most 5"),
        ("orbits", {"starts": [[[1, 1]] * 1000]}, "one number for each variable"),
        ("diagram", {"columns": 2000, "keep": 10_000}, "fewer steps"),
        ("diagram", {"vary": {"r": [1, 1]}}, "low < high"),
        ("chart", {"cells": 401}, "from 1 to 400"),
        ("branches", {"max_period": 1000}, "from 1 to 16"),
        ("points", {"model": {"equations": {f"x{k}": f"x{k}" for k in range(201)}}}, "at most 200"),
        ("model", {"text": "x" * 50_001}, "at most 50,000"),
        ("model", {"model": None, "name": "a", "file": "A" * 1_500_000}, "at most 1 MiB"),
        ("model", {"model": None, "catalogue": "__class__"}, "no such model"),
        ("export", {"what": "script", "form": "csv", "layers": {}, "frames": {}}, "no such export"),
    ],
)
def test_a_request_has_limits(layer, change, cause):
    m = MODELS["delayed"]
    request = {"model": definition(m)} | requests(m).get(layer, {}) | change
    assert cause in last(layer, **request).error


def test_the_name_of_an_upload_is_never_opened(tmp_path):
    bm.models.henon().save(path := tmp_path / "model.toml")
    before = path.read_bytes()
    data = base64.b64encode(bm.models.logistic().to_toml().encode()).decode()
    assert last("model", name=str(path), file=data).facts["model"]["name"] == "logistic"
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "views"),
    [("three", ["portrait", "series", "multipliers", "chart"]), ("noisy", ["portrait"])],
)
def test_the_python_makes_the_figures(name, views, tmp_path, monkeypatch):
    m = MODELS[name].replace(name='"""\nraise SystemExit #\\')
    monkeypatch.setattr(exports, "_DPI", 20)
    text, omissions = exported(m, "views", "py", views=views)
    monkeypatch.chdir(tmp_path)
    exec(text, names := {})
    assert names["m"] == m
    assert names["orbit_2"].to_csv() == exported(m, "orbit", "csv")[0]
    assert sorted(path.stem for path in tmp_path.iterdir()) == sorted(views)
    assert any("lacks the fixed points" in text for text in omissions) == (name == "noisy")


def test_a_diagram_with_a_logarithmic_axis_is_exported_as_its_states(tmp_path, monkeypatch):
    m = MODELS["seasonal"]
    layers = {"diagram": requests(m)["diagram"] | {"isLog": True}}
    monkeypatch.setattr(exports, "_DPI", 20)
    monkeypatch.chdir(tmp_path)
    exec(exported(m, "diagram", "py", layers=layers)[0], names := {})
    heights = [line.get_ydata() for line in names["ax"].lines]
    assert np.array_equal(heights, names["diagram"].states[..., 0].T)
    assert names["ax"].get_yscale() == "log"


def test_fixed_points_with_a_negative_population_are_listed_last():
    m = definition(bm.Map({"x": "r*x/(1 + x^2)"}, {"r": 5}))
    rows = last("points", model=m, axes=["x"]).facts["points"]
    assert [row["point"][0] for row in rows] == pytest.approx([0, 2, -2])


def test_the_report_covers_the_range_that_is_shown():
    page, _ = exported(bm.models.ricker(), "report", "html", vary={"r": (1.75, 2.25)})
    assert "supercritical" in page
    assert "2.25" in page


@pytest.mark.parametrize(
    "value", ["a'b", 'a"b', "'\"\\", "\n\0\u2028θ", (0.1 + 0.2,), (None, -0.0)]
)
def test_a_script_holds_any_text_as_a_literal(value):
    assert ast.literal_eval(Script().source({"key": value})) == {"key": value}


@pytest.mark.parametrize(
    "path", sorted(Path(explorer.__file__).parent.glob("*.py")), ids=lambda p: p.stem
)
def test_only_the_public_interface_is_used(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        match node:
            case ast.ImportFrom(module=module, level=level):
                assert not level
                assert not module.startswith("bifmap") or module.startswith("bifmap.explorer")
            case ast.Import(names=names):
                assert not any(alias.name.startswith("bifmap.") for alias in names)
            case ast.Attribute(value=ast.Name("bm"), attr=name):
                assert name in bm.__all__
            case (
                ast.Attribute(value=ast.Name("self"))
                | ast.Attribute(attr="_exit" | "_fields" | "_replace")
            ):
                pass  # its own, and the standard library's
            case ast.Attribute(attr=name):
                assert not name.startswith("_") or name.endswith("__")
