import math
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from same import assert_same

import bifmap as bm
from bifmap.formats.toml_model import from_toml

PLAIN = '[equations]\nx = "r*x*(1 - x)"\n\n[params]\nr = 3.9\n'


def read(text):
    return from_toml(text, "model.toml")


@pytest.mark.parametrize("name", bm.models.__all__)
def test_the_catalogue_comes_back_exactly(name, tmp_path):
    m = getattr(bm.models, name)()
    m.save(tmp_path / "model.toml")
    assert_same(bm.load_map(tmp_path / "model.toml"), m)


@given(st.text(), st.floats(allow_nan=False, allow_infinity=False))
def test_any_text_and_number_come_back(text, value):
    m = bm.Map(
        {"θ": "θ\u00a0−\tλ₁\n× inf"},
        {"λ₁": value, "inf": -0.0},
        domain={"θ": (None, 3)},
        name=text,
        citation='“a” – \'b\' # """ \\ \x7f ' + text,
    )
    assert tomllib.loads(m.to_toml())["citation"] == m.citation
    assert_same(read(m.to_toml()), m)


def test_the_forms_people_write():
    m = read("""
        start = [0.5, "1/4"]   # it's in the order of the equations
        box = { y = [0, "2*pi"] }
        modulo.y = "2*pi"
        [parameters]
        β = −8
        [equations]
        x = “β*q”
        y = '''y +
               x'''
        [where]
        q = 2
        [domain]
        x = [−inf, 0.5]
    """)
    assert m == bm.Map(
        {"x": "β*q", "y": "y + x"},
        {"β": -8},
        start=(0.5, 0.25),
        box={"y": (0, math.tau)},
        modulo={"y": math.tau},
        where={"q": "2"},
        domain={"x": (None, 0.5)},
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("3.9", "3,9"), "line 5: .*3,9.*with a point"),
        (PLAIN.replace("3.9", '"3,9"'), "line 5: .*with a point"),
        (PLAIN.replace("1 -", "0,5 -"), "line 2: .*with a point"),
        (PLAIN + "[box]\nx = [0, 1,5]", "line 7: .*pair.*with a point"),
        ("start = [0,3]\n" + PLAIN, "line 1: .*with a point"),
        (PLAIN.replace("3.9", ".9"), "line 5: .*both sides"),
        (PLAIN.replace('"', ""), "line 2: .*in quotes"),
        (PLAIN.replace("3.9", "true"), "line 5: .*real number"),
        (PLAIN.replace("3.9", "nan"), "line 5: .*finite"),
        (PLAIN.replace("3.9", "2020-01-01"), "line 5: .*real number"),
        (PLAIN.replace("3.9", "9" * 5000), "too many digits"),
        (PLAIN + "r = 4", "line 6: .*once"),
        (PLAIN + "x = 4", "line 6: 'x' is declared twice"),
        (PLAIN + "start = [0.3]", "line 6: .*above the first table"),
        (PLAIN + "[box]\ny = [0, 1]", "line 7: .*no variable 'y'"),
        (PLAIN + "[box]\nx = [1, 0]", "line 7: .*low < high"),
        (PLAIN + "[box]\nx = [0, inf]", "line 7: .*finite"),
        (PLAIN + "[modulo]\nx = 0", "line 7: .*positive"),
        (PLAIN + '[where]\nq = "2x"', "line 7: in the definition of q"),
        (PLAIN.replace("[params]", "[parms]"), "line 4: .*Did you mean 'params'"),
        (PLAIN.replace("r*x", "rr*x"), "line 2: .*unknown name 'rr'"),
        ("name = 3\n" + PLAIN, "line 1: name must be text"),
        ('equations = "x"', "line 1: .*must be a table"),
        ("", "no equations"),
        ("start = " + "[" * 5000, "line 1: .*too deep"),
        ("start = [" + "1," * 60_000, "more than 50,000 values"),
        ("a." * 50_000 + "a = 1", "line 1: .*too deep"),
    ],
    ids=lambda value: value[-24:],
)
def test_mistakes_get_their_line_and_cause(text, message):
    with pytest.raises(bm.InputError, match="^model.toml.*" + message):
        read(text)


def test_what_could_not_be_read_back_is_not_written(tmp_path):
    with pytest.raises(bm.InputError, match=r"\.toml"):
        bm.models.henon().save(tmp_path / "henon.ode")
    with pytest.raises(bm.InputError, match="Unicode"):
        bm.models.henon().replace(name="\ud800").save(tmp_path / "henon.toml")


@pytest.mark.parametrize(
    ("equation", "name"),
    [(r"\nu*u", "nu"), (r"\nu*u", "ν"), (r"1 + \theta*u", "theta"), (r"\alpha*u", "alpha")],
)
def test_latex_in_an_equation_is_refused(equation, name):
    with pytest.raises(bm.InputError, match=r"(?s)line 2: .*without LaTeX's backslash"):
        from_toml(f'[equations]\nu = "{equation}"\n[params]\n{name} = 3', "m")


def test_a_new_line_before_u_is_kept():
    m = bm.Map({"u": "nu +\nu"}, {"nu": 3})
    assert from_toml(m.to_toml(), "m") == m
    with pytest.warns(bm.BifmapWarning, match=r"line 2: TOML reads \\nu as"):
        assert from_toml('[equations]\nu = "nu +\\nu"\n[params]\nnu = 3', "m") == m
