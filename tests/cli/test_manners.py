import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bifmap as bm
from bifmap._table import Table
from bifmap.cli import main, values

DIAGRAM = "diagram logistic --vary r=3:4:5"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("analyse", "Did you mean 'analyze'?"),
        ("diagram logistic", "--vary"),
        ("diagram --vary r=3:4", "give a MODEL"),
        ("diagram logistc --vary r=3:4", "Did you mean 'logistic'?"),
        ("diagram lost.toml --vary r=3:4", "cannot read lost.toml"),
        ("diagram logistic --vary r=3", "name=low:high"),
        ("diagram logistic --vary r=4:3", "low < high"),
        ("diagram logistic --vary r=3:4:0.01", "number of values"),
        ("diagram logistic --vary r=3:nan", "finite number"),
        ("diagram logistic --vary r=3:4:1e15", "GiB"),
        ("diagram logistic --vary r=3,5:4", "decimals with a point"),
        ("diagram henon --vary a=1:2 --vary b=0:1", "takes one --vary"),
        ("analyze henon --vary a=1:2 --vary a=0:1", "names a twice"),
        ("basins henon --vary a=1:2", "bifmap chart"),
        ("diagram --eq 'x = r*x' --vary r=3:4 --encoding cp1253", "goes with a MODEL"),
        ("diagram --eq 'x = r*x*n' --vary r=3:4 --time n=1.5", "whole number"),
        ("diagram --eq 'x*2' --vary r=3:4", "name = expression"),
        ("diagram --eq 'x = r*x' --eq 'x = r' --vary r=3:4", "defines x twice"),
        ("diagram --eq 'x = r*x' --set r=1 --vary R=3:4", "no equation uses it"),
        ("control henon --max-change -1", "must be positive"),
        ("control logistic --set r=2.5 --max-change 0.1", "0 of 1 parameters"),
        ("chart logistic --vary r=3:4:5 --scheduler ''", "needs an address"),
        (f"{DIAGRAM} --eq 'x = x'", "not both"),
        (f"{DIAGRAM} --set q=1", "no parameter 'q'"),
        (f"{DIAGRAM} --start 1,2", "one value for each of x"),
        (f"{DIAGRAM} --start 2", "outside the map's domain"),
        (f"{DIAGRAM} --box x=0:", "finite number"),
        (f"{DIAGRAM} --keep many", "whole number"),
        (f"{DIAGRAM} --threads 0", "at least 1"),
        (f"{DIAGRAM} --variable y", "no variable 'y'"),
        (f"{DIAGRAM} --colour red", "unrecognized"),
    ],
)
def test_an_error_is_one_line(bifmap, line, cause):
    status, out, err = bifmap(line)
    assert status in (1, 2) and not out
    assert err.startswith("bifmap: error: ") and err.count("\n") == 1
    assert cause in err and "unexpected" not in err


def test_a_caret_follows_an_error_in_an_equation(bifmap):
    first, shown, caret = bifmap("diagram --eq 'x = r*x + k' --vary r=0:1").err.splitlines()
    assert "unknown name 'k'" in first and "--set" in first
    assert shown[caret.index("^")] == "k"


@pytest.mark.parametrize(
    "path", ["d.jpg", "d", "d.html", "no/d.png", "folder.png", "model.csv", "d" * 300 + ".png"],
    ids=lambda path: path[:10],
)  # fmt: skip
def test_an_unusable_output_is_refused_before_the_work(bifmap, monkeypatch, path):
    os.mkdir("folder.png")
    Path("model.csv").write_text(bm.models.logistic().to_toml())
    monkeypatch.setattr(bm, "orbit_diagram", lambda *a, **k: pytest.fail("the work began"))
    status, _, err = bifmap(f"diagram model.csv --vary r=3:4 -o fine.png -o {path}")
    assert status and "cannot write" in err
    assert sorted(os.listdir()) == ["folder.png", "model.csv"]


def test_a_warning_is_one_line(bifmap):
    status, _, err = bifmap("diagram henon --vary a=1:1.9:4")
    assert status == 0 and err.count("\n") == 1
    assert err.startswith("bifmap: warning: 2 of 4 orbits escaped")


def test_a_start_from_which_nothing_survives(bifmap):
    assert bifmap("diagram henon --vary a=1.7:1.8:4").err.endswith("another start with --start\n")


def _terminate():
    signal.raise_signal(signal.SIGTERM)


@pytest.mark.parametrize(
    ("trouble", "expected", "cause"),
    [
        (KeyboardInterrupt, 130, "interrupted"),
        (_terminate, 143, "terminated"),
        (MemoryError, 1, "out of memory"),
        (lambda: OSError(28, "No space left on device"), 1, "No space left"),
        (lambda: ValueError("two\nlines"), 1, "unexpected ValueError: two lines"),
    ],
)
def test_trouble_in_mid_write_leaves_the_old_file(bifmap, monkeypatch, trouble, expected, cause):
    def half_write(self, file):
        file.write("r,step\n" * 10_000)
        raise trouble()

    Path("d.csv").write_text("old")
    monkeypatch.setattr(Table, "_write_csv", half_write)
    handler = signal.getsignal(signal.SIGTERM)
    status, _, err = bifmap(f"{DIAGRAM} -o d.csv")
    assert status == expected and cause in err and err.count("\n") == 1
    assert os.listdir() == ["d.csv"] and Path("d.csv").read_text() == "old"
    assert signal.getsignal(signal.SIGTERM) == handler


def test_a_terminal_without_unicode(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    line = ["analyze", "--eq", "é = λ*é", "--vary", "λ=0.1:0.5:4", "--max-period", "1"]
    assert main(line) == 0
    assert b"0.1 <= lambda <= 0.5\n  e -> lambda*e" in sys.stdout.buffer.getvalue()


def test_a_closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "bifmap", "models"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True, timeout=120)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "bifmap: error: the output pipe was closed\n")


def test_starting_loads_no_heavy_library():
    code = "import sys, bifmap.cli; bifmap.cli.main(['--version']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120).split()
    assert not {"scipy", "matplotlib", "sympy", "jinja2", "distributed"} & set(loaded)


def test_a_page_is_written_without_the_large_libraries(tmp_path):
    line = "analyze logistic --vary r=2:3.2:20 --max-period 1 -o r.html"
    code = f"import sys, bifmap.cli; bifmap.cli.main({line.split()}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path).split()
    assert "r.html" in loaded and not {"scipy", "matplotlib", "sympy"} & set(loaded)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=4))
def test_numbers_are_read_exactly(numbers):
    assert values.point(",".join(map(repr, numbers)), "--start") == numbers


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        (
            "--vary a=0:0.01:4",
            "4 values from 0 to 0.01. For steps of 0.01 up to 4, write a=0:4:401",
        ),
        ("--vary a=0:1:5 --transient 1.000", "1.000 is read as 1. For 1,000 write 1000"),
        ("--vary a=0:1:2.000", "2.000 is read as 2"),
        ("--vary a=0:1:5 --start 0,05", "is read as 2 numbers, (0, 5)"),
        ("--vary a=0:0.3:30 --transient 10.0 --start 0,0.05", ""),
        ("--vary a=0:1:10", ""),
    ],
)
def test_numbers_that_may_be_meant_otherwise(bifmap, options, warning):
    outcome = bifmap(f"diagram henon {options}")
    assert outcome.status == 0
    assert warning in outcome.err if warning else not outcome.err


def test_steps_that_cannot_be_a_range_are_explained(bifmap):
    assert "write r=2.8:4:121" in bifmap("diagram logistic --vary r=2.8:0.01:4").err
