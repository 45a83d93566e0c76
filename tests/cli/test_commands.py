import csv
import json
import math
import os
import socket
from pathlib import Path

import numpy as np
import pytest
from pages import Page
from same import assert_same

import bifmap as bm
from bifmap.cli import running
from bifmap.engine import settings

CHART = "chart henon --vary a=0.1:1.4:24 --vary b=-0.3:0.3:8"
BASINS = "basins --eq 'x = x + (x - x^3)/4' --eq 'y = y/2' --box x=-1.5:1.5,y=-1:1"


def test_version_and_help(bifmap):
    assert bifmap("--version") == (0, f"bifmap {bm.__version__}\n", "")
    assert bifmap("") == bifmap("--help")
    for command in "models", "analyze", "diagram", "chart", "basins", "control", "info":
        status, out, _ = bifmap(f"{command} --help")
        assert status == 0 and f"example:\n  bifmap {command}" in out


def test_models(bifmap):
    assert [line.split()[0] for line in bifmap("models").out.splitlines()[1:]] == bm.models.__all__
    Path("copy.toml").write_text(bifmap("models ikeda").out, encoding="utf-8")
    assert bm.load_map("copy.toml") == bm.models.ikeda()


@pytest.mark.posix
def test_info(bifmap, monkeypatch, tmp_path):
    monkeypatch.setenv("BIFMAP_THREADS", "7")
    monkeypatch.setenv("BIFMAP_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("CC", "no-such-compiler")
    tmp_path.chmod(0o700)
    (tmp_path / "0123456789.kernel").write_bytes(b"")
    facts = {line[:17].strip(): line[17:] for line in bifmap("info").out.splitlines()}
    assert facts["instruction set"].startswith(settings.current().simd)
    assert facts["threads"] == "7" and facts["compiler"].startswith("none")
    assert "1 kernel," in facts["cache"]
    tmp_path.chmod(0o777)
    assert "not used" in bifmap("info").out


def test_diagram_in_every_form(bifmap):
    files = " ".join(f"-o d.{suffix}" for suffix in ("png", "svg", "pdf", "csv", "bifmap"))
    status, _, err = bifmap(f"diagram holling_tanner --vary theta=2.8:4:9 --set b=0.9 {files}")
    assert (status, err) == (0, "")
    m = bm.models.holling_tanner(b=0.9)
    expected = bm.orbit_diagram(m, {"theta": np.linspace(2.8, 4, 9)})
    assert_same(bm.load("d.bifmap"), expected)
    assert Path("d.csv").read_text() == expected.to_csv()
    for suffix, opening in {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
        assert Path(f"d.{suffix}").read_bytes().startswith(opening)


def test_a_typed_food_chain_gets_a_start_at_which_all_species_live(bifmap):
    chain = "--eq 'x = 2.1*x*(1-x-y-z)' --eq 'y = b*y*(x-z)' --eq 'z = 6.5*y*z'"
    assert bifmap(f"diagram {chain} --vary b=2.6:3.3:8 -o d.bifmap").err == ""
    assert (bm.load("d.bifmap").states > 0).all()


def test_every_option_reaches_the_map(bifmap):
    status, _, err = bifmap(
        """diagram --eq "x' = a*x + q" --eq 'θ(t+1) = θ + w' --where 'q = min(c, 1)'
        --set c=-1/4 w=1 --vary a=-.5:-1e-1:3 --start -1,2 --start θ=1,x=-2
        --box x=-3:3 --domain x=:5
        --modulo θ=2*pi --transient 1e2 --keep 2 --sweep both --threads 1 -o d.bifmap"""
    )
    assert (status, err) == (0, "")
    diagram = bm.load("d.bifmap")
    m = diagram.map
    assert (m.params["c"], m.params["w"], m.modulo) == (-0.25, 1, {"θ": math.tau})
    assert (m.box, m.domain) == ({"x": (-3, 3)}, {"x": (None, 5)})
    assert diagram.start.tolist() == [[-1, 2], [-2, 1]] and diagram.transient == 100
    assert diagram.states.shape == (2, 2, 3, 2, 2)
    assert diagram.states[0, 0, :, 0, 0] == pytest.approx(
        -0.25 / (1 - np.array([-0.5, -0.3, -0.1]))
    )


@pytest.mark.parametrize(
    "model", ["m.toml", "m.ode", "--eq 'x = r*x*(1-x)'"], ids=lambda text: text[:8]
)
def test_analyze_takes_any_model_and_prints_only_json(bifmap, model):
    bm.models.logistic().save("m.toml")
    Path("m.ode").write_text("x(t+1)=r*x*(1-x)\npar r=3\ninit x=.3\ndone\n")
    status, out, err = bifmap(f"analyze {model} --vary r=2.5:3.3:20 --max-period 1 --json -o r.csv")
    assert (status, err) == (0, "")
    (flip,) = json.loads(out)["bifurcations"]
    assert (flip["kind"], flip["value"]) == ("flip", pytest.approx(3, abs=1e-9))
    assert next(csv.DictReader(Path("r.csv").read_text().splitlines()))["kind"] == "flip"


def test_analyze_writes_the_page(bifmap):
    status, out, err = bifmap(
        "analyze holling_tanner --vary theta=2.5:3.3:50 --max-period 1 -o r.html"
    )
    assert (status, err) == (0, "")
    assert "At theta = 3 the fixed point" in out and out.endswith("Wrote r.html\n")
    assert "supercritical flip" in Page(Path("r.html").read_text(encoding="utf-8")).text


def test_analyze_in_two_parameters(bifmap):
    line = "analyze --eq 'x = a*x + b*x^2' --vary a=-1.5:-0.5:8 --vary b=1:2:6 --box x=-.2:.2"
    record = json.loads(bifmap(f"{line} --max-period 1 --json").out)
    (curve,) = record["curves"]
    assert curve["kind"] == "flip" and np.array(curve["values"])[:, 0] == pytest.approx(-1)
    assert record["resolution"] == [8, 6]


def test_control(bifmap):
    status, out, err = bifmap(
        "control henon --by a --max-change 0.1 --period 2 --on-at 50 -o c.bifmap -o c.png"
    )
    run = bm.load("c.bifmap")
    assert (status, err) == (0, "") and "Captured" in out
    assert run.controller.cycle.period == 2 and 50 < run.captured_at < run.steps < 20_000
    assert 0 < abs(run.signal).max() <= 0.1 and not run.signal[:50].any()


def test_control_chooses_the_parameter_and_takes_a_guess(bifmap):
    bifmap("control logistic --max-change 0.1 --near 0.7 --poles -0.5 --steps 300 -o c.bifmap")
    controller = bm.load("c.bifmap").controller
    assert controller.parameter == "r" and controller.cycle.point == pytest.approx(1 - 1 / 3.9)
    assert controller.closed_loop_multipliers == pytest.approx(-0.5)


def test_control_says_when_it_cannot(bifmap):
    status, out, err = bifmap("control holling_iv --set delta=1.86 --by k --max-change 0.08")
    assert status == 0 and "closest approach" in out
    assert err == "bifmap: warning: the orbit was not captured\n"
    status, _, err = bifmap("control holling_iv --set delta=1.86 --by delta --max-change 0.08")
    assert status == 1 and "delta cannot stabilise" in err and "gamma" in err


def test_chart_resumes_only_its_own_checkpoint(bifmap):
    assert bifmap(f"{CHART} --checkpoint log -o first.bifmap").status == 0
    axes = {"a": np.linspace(0.1, 1.4, 24), "b": np.linspace(-0.3, 0.3, 8)}
    assert_same(bm.load("first.bifmap"), bm.chart(bm.models.henon(), axes))
    size = os.path.getsize("log")
    assert bifmap(f"{CHART} --checkpoint log --show exponent -o again.bifmap -o c.png").status == 0
    assert_same(bm.load("again.bifmap"), bm.load("first.bifmap"))
    assert os.path.getsize("log") == size > 24 * 8
    assert "different job" in bifmap(f"{CHART} --steps 500 --checkpoint log").err


def test_basins_cover_the_box_by_default(bifmap):
    assert bifmap(f"{BASINS} --checkpoint log -o b.bifmap").status == 0
    basins = bm.load("b.bifmap")
    assert basins.vary["x"][[0, -1]].tolist() == [-1.5, 1.5] and os.path.exists("log")
    assert (basins.labels == (basins.vary["x"] > 0)[:, np.newaxis]).all()


@pytest.mark.parametrize("line", [CHART, f"{BASINS} --vary x=-1:1:4"], ids=["chart", "basins"])
def test_progress_is_passed_to_the_engine(bifmap, monkeypatch, line):
    def spy(*args, **kwargs):
        return f"progress is {settings.current().progress}"

    monkeypatch.setattr(bm, line.split()[0], spy)
    for option, expected in {"--progress": True, "--no-progress": False, "": None}.items():
        assert bifmap(f"{line} {option}").out == f"progress is {expected}\n"


def test_a_scheduler_does_the_work(bifmap):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(host="127.0.0.1", **options, **quiet) as cluster:
        for line in CHART, f"{BASINS} --vary x=-1:1:10 y=-1:1:10":
            done = cluster.workers[0].state.executed_count
            outcome = bifmap(f"{line} --scheduler {cluster.scheduler_address} -o far.bifmap")
            assert (outcome.status, outcome.err) == (0, "")
            assert cluster.workers[0].state.executed_count > done
            bifmap(f"{line} -o near.bifmap")
            assert_same(bm.load("far.bifmap"), bm.load("near.bifmap"))


def test_a_scheduler_that_does_not_answer(bifmap, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(running, "_CONNECTION_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        status, _, err = bifmap(f"{CHART} --scheduler tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert status == 1 and err.startswith("bifmap: error: cannot reach") and err.count("\n") == 1


def test_a_saved_report_gives_the_same_page(bifmap):
    bifmap("analyze logistic --vary r=2.5:3.2:20 --max-period 1 -o a.html -o a.bifmap")
    assert Path("a.html").read_text("utf-8") == bm.load("a.bifmap").to_html()


def test_fixed_points(bifmap):
    status, out, _ = bifmap("fixed-points --eq 'x = r*x*(1 - x)' --set r=3.2 --period 2 --json")
    record = json.loads(out)
    assert status == 0 and record["complete"] and record["unsettled"] == []
    (cycle,) = record["cycles"]
    exact = (4.2 + np.array([1, -1]) * math.sqrt(0.2 * 4.2)) / 6.4
    assert np.ravel(cycle["points"]) == pytest.approx(exact) and cycle["stability"] == "sink"
    assert "2 fixed points" in bifmap("fixed-points henon -o found.json -o found.png").out
    assert len(json.loads(Path("found.json").read_text())["cycles"]) == 2
    continuum = json.loads(bifmap("fixed-points --eq 'x = x' --box x=0:1 --json").out)
    assert not continuum["complete"] and continuum["unsettled"][0]["box"] == {"x": [0, 1]}


def test_curves(bifmap):
    status, out, err = bifmap("curves henon --vary a=0.1:1:9 --vary b=0:0.3 --lines 1 --json")
    (curve,) = json.loads(out)["curves"]
    a, b = np.transpose(curve["values"])
    assert status == 0 and curve["kind"] == "flip" and a == pytest.approx(0.75 * (1 - b) ** 2)
    assert "no effect" in err
    assert bifmap("curves henon --vary a=0.1:1").status == 2


@pytest.mark.parametrize("line", ["--traceback models nonesuch", "models nonesuch --traceback"])
def test_traceback(bifmap, line):
    status, _, err = bifmap(line)
    assert status == 1 and err.startswith("Traceback") and "bifmap: error:" in err


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("crises logistic --vary r=3.675:3.68", lambda r: abs(r[0].value - 3.6785735104) < 1e-9),
        ("tipping logistic --vary r=2.5:2.9:2 --samples 16", lambda r: len(r) == 1),
        ("invasion ricker --set r=1.5", lambda r: r[0].rate == pytest.approx(1.5)),
        ("indicators logistic --vary r=3.2:3.9:2", lambda r: list(r.zero_one.round()) == [0, 1]),
        (
            "risk --eq 'x = uniform() + x/1e9' --start 1 --below x=0.5 --steps 2",
            lambda r: abs(r.probability[2] - 0.75) < 0.02,
        ),
        ("formulas logistic --in r", lambda r: 3 in [point.threshold for point in r]),
        ("prove-chaos logistic --set r=3.9", lambda r: r.proved),
    ],
)
def test_commands_for_one_function(bifmap, line, expected):
    assert bifmap(f"{line} -o result.bifmap").status == 0
    assert expected(bm.load("result.bifmap"))
