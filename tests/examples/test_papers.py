"""Run the paper scripts, and compare what they write with the reference and with the manual."""

import csv
import re
import runpy
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from references import PAPERS
from reproduction import COLUMNS, NUMBER

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
RASTERISED = "hu-teng-zhang-2011"


def reference(model, kind, period=1, **params):
    """The free parameter, the point and the coefficients of one independent result."""
    (found,) = (
        point
        for point in PAPERS["points"]
        if (point["model"], point["kind"], point["period"]) == (model, kind, period)
        and all(point["params"][name] == pytest.approx(value) for name, value in params.items())
    )
    return found["params"] | found["coefficients"] | {"point": found["point"]}


def cao():
    flip = reference("holling_tanner", "flip", b=1)
    lower = reference("holling_tanner", "neimark_sacker", c=5)
    upper = reference("holling_tanner", "flip", c=5)
    birth = reference("holling_tanner", "neimark_sacker", c=0.8)
    second, third = (reference("holling_tanner", "flip", period) for period in (2, 4))
    return {
        ("A stable", "Equilibrium"): lower["point"],
        ("A stable", "Stable range"): [lower["theta"], upper["theta"]],
        ("A stable", "L1"): [lower["L1"]],
        ("A stable", "b at"): [upper["b"]],
        ("The flip", "theta"): [flip["theta"]],
        ("The flip", "−β/12"): [10 * flip["b"]],
        ("The Neimark", "Equilibrium"): birth["point"],
        ("The Neimark", "theta"): [birth["theta"]],
        ("The Neimark", "L1"): [birth["L1"]],
        ("Period", "theta at the flip of the 2"): [second["theta"]],
        ("Period", "theta at the flip of the 4"): [third["theta"]],
    }


def zhao():
    flip = reference("modified_holling_tanner", "flip", r=2)
    birth = reference("modified_holling_tanner", "neimark_sacker")
    return {
        ("Case (i)", "Fixed"): flip["point"],
        ("Case (i)", "delta at"): [flip["delta"]],
        ("Case (i)", "α1"): [-2 / flip["delta"]],  # an Euler step's multiplier is 1 + delta·μ
        ("Case (i)", "α2"): pytest.approx([0.74340], abs=5e-6),
        ("Case (ii)", "Fixed"): birth["point"],
        ("Case (ii)", "delta at"): [birth["delta"]],
        ("Case (ii)", "γ"): pytest.approx([-14.2232], abs=5e-5),
        ("Case (iii)", "r at"): [reference("modified_holling_tanner", "flip", delta=1)["r"]],
    }


def zhang():
    flip = reference("allee_holling_iii", "flip")
    birth = reference("allee_holling_iii", "neimark_sacker", M=0.8189)
    slow = reference("allee_holling_iii", "neimark_sacker", delta=9.3745e-4)
    return {
        ("Case a", "Fixed"): flip["point"],
        ("Case a", "delta at"): [flip["delta"]],
        ("Case a", "h2"): [-2 / flip["delta"]],
        ("Case a", "h5"): pytest.approx([39.844], abs=5e-4),
        ("Case b", "delta at"): [birth["delta"]],
        ("Case b", "a(0)"): pytest.approx([-0.77775], abs=5e-6),
        ("Case c: M", "M at"): [slow["M"]],
        ("Case c: M", "L1/delta"): pytest.approx([slow["L1"] / slow["delta"]], rel=1e-5),
    }


def chen():
    birth = reference("holling_iv", "neimark_sacker")
    flip, alone = (reference("holling_iv", "flip", delta1=delta1) for delta1 in (0.8, 0.42))
    folds = [p for p in PAPERS["points"] if (p["model"], p["kind"]) == ("holling_iv", "fold")]
    # Without prey y = -delta0/delta1, and x's multiplier is 1 + delta·(1 - y/beta²).
    without_prey = 0.34 / (0.273**2 * (1 + 2 / 0.23))
    return {
        ("Case 1", "Fixed"): birth["point"],
        ("Case 1", "delta at the bifurcation"): [birth["delta"]],
        ("Case 2", "Fixed"): flip["point"],
        ("Case 2", "delta at"): [flip["delta"]],
        ("Case 2", "α1"): [-2 / flip["delta"]],
        ("Case 3", "Fixed"): alone["point"],
        ("Case 3", "delta at the flip"): [alone["delta"]],
        ("Case 3", "α1"): [-2 / alone["delta"]],
        ("Case 4", "delta1 at"): [without_prey],
        ("Case 4", "A positive"): [0.34 / 0.273**2],
        ("Case 4", "Folds"): sorted(fold["params"]["delta1"] for fold in folds),
    }


def hu():
    fold, flip, birth = (
        reference("nonmonotonic_response", kind) for kind in ("fold", "flip", "neimark_sacker")
    )
    return {
        ("The three", "mu and"): [fold["mu"], fold["a"]],
        ("Bifurcations", "K and b"): [flip["K"], flip["b"]],
        ("Bifurcations", "K and L1"): [birth["K"], birth["L1"]],
    }


EXPECTED = {
    "cao-yue-zhou-2013": cao,
    "zhao-yan-2018": zhao,
    "zhang-zhou-2018": zhang,
    "chen-teng-hu-2013": chen,
    "hu-teng-zhang-2011": hu,
}


def run_script(name, folder, monkeypatch):
    script = ROOT / "examples" / f"{name.replace('-', '_')}.py"
    if name == RASTERISED:  # and with the default folder
        folder.mkdir()
        monkeypatch.chdir(folder)
        monkeypatch.setattr(sys, "argv", [str(script)])
    else:
        monkeypatch.setattr(Figure, "savefig", lambda _, path, **options: path.touch())
        monkeypatch.setattr(sys, "argv", [str(script), str(folder)])
    paper = runpy.run_path(str(script), run_name="__main__")["PAPER"]
    with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return paper, list(csv.DictReader(file))


def check_reference(rows, expected):
    for (case, claim), values in expected.items():
        (row,) = (r for r in rows if r["case"].startswith(case) and r["claim"].startswith(claim))
        wanted = pytest.approx(values, rel=1e-8, abs=1e-12) if isinstance(values, list) else values
        assert [float(text) for text in row["unrounded"].split()] == wanted, row


def check_manual(rows, part):
    lines = (line for line in part.splitlines() if line.startswith("| "))
    cells = (tuple(cell.strip() for cell in line.strip("|").split("|")) for line in lines)
    shown = [dict(zip(COLUMNS, row, strict=True)) for row in cells if row != COLUMNS]
    exact = ("claim", "printed", "verdict")
    assert [[row[key] for key in exact] for row in shown] == [
        [row[key] for key in exact] for row in rows
    ], "run examples/build_page.py"
    for old, new in zip(shown, rows, strict=True):
        assert NUMBER.sub("#", old["computed"]) == NUMBER.sub("#", new["computed"])
        before, now = ([float(x) for x in NUMBER.findall(row["computed"])] for row in (old, new))
        margin = (
            {"rel": 0.15, "abs": 2 * ("%" in new["computed"])}
            if "about" in new["computed"]
            else {"rel": 1e-4}
        )
        assert before == pytest.approx(now, **margin), new


# One test a paper, so that parallel workers do not each run the same script.
@pytest.mark.parametrize("name", EXPECTED)
def test_script_agrees_with_the_reference_and_the_manual(name, tmp_path, monkeypatch):
    folder = tmp_path / "output"
    paper, rows = run_script(name, folder, monkeypatch)
    check_reference(rows, EXPECTED[name]())

    part = PAGE.split(f"\n## {paper.heading}\n")[1].split("\n## ")[0]
    check_manual(rows, part)
    figures = sorted(folder.glob("*.png"))
    assert [path.name for path in figures] == sorted(re.findall(r"\(images/(.*)\)", part))
    assert name != RASTERISED or all(path.read_bytes().startswith(b"\x89PNG") for path in figures)


def test_the_images_of_the_page_exist_and_are_compact():
    sizes = [(ROOT / "docs" / path).stat().st_size for path in re.findall(r"\((images/.*)\)", PAGE)]
    assert len(sizes) >= 20
    assert sum(sizes) < 2_000_000
