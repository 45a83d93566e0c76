import inspect
import math
import pickle
import re

import numpy as np
import pytest
from references import PAPERS

import bifmap as bm
from bifmap._regions import domain_bounds
from bifmap.scales import search_box


@pytest.mark.parametrize("name", PAPERS["models"])
def test_the_papers_models_match_the_reference(name):
    entry, m = PAPERS["models"][name], getattr(bm.models, name)()
    assert m == m.replace(
        equations=entry["equations"], params=entry["params"], start=entry["start"]
    )


@pytest.mark.parametrize("name", bm.models.__all__)
def test_each_entry_is_documented_and_lives_in_its_box(name):
    model = getattr(bm.models, name)
    m = model()
    assert m.name == name
    assert re.search(r"\(\d{4}\)", m.citation)
    assert m.citation in model.__doc__
    assert {k: p.default for k, p in inspect.signature(model).parameters.items()} == m.params
    assert pickle.loads(pickle.dumps(model)) is model
    assert set(m.box) == set(m.variables)
    box, domain, x = search_box(m), domain_bounds(m), np.array(m.start)
    assert (domain[:, 0] <= box[:, 0]).all()
    assert (box[:, 1] <= domain[:, 1]).all()
    for _ in range(3 if name == "nicholson_bailey" else 200):  # its oscillations grow without end
        assert ((box[:, 0] <= x) & (x <= box[:, 1])).all()
        x = m(x)


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("logistic", [1 - 1 / 3.9]),
        ("ricker", [1]),
        ("henon", np.array([1, 0.3]) * (math.sqrt(0.49 + 5.6) - 0.7) / 2.8),
        ("lozi", [1 / 2.2, 0.5 / 2.2]),
        ("delayed_logistic", [1 - 1 / 2.1] * 2),
        ("nicholson_bailey", np.array([2, 1]) * math.log(2) / 0.068),
        ("standard_map", [math.pi, 0]),
    ],
)
def test_textbook_fixed_points(name, point):
    assert getattr(bm.models, name)()(point) == pytest.approx(point, abs=1e-14)


@pytest.mark.parametrize(
    ("name", "determinant"), [("henon", -0.3), ("ikeda", 0.81), ("standard_map", 1)]
)
def test_constant_determinants(name, determinant):
    points = np.random.default_rng(0).normal(size=(20, 2))
    np.testing.assert_allclose(
        np.linalg.det(getattr(bm.models, name)().jacobian(points)), determinant
    )


def test_beetles_invade_at_their_net_reproductive_number():
    threshold = bm.models.lpa(b=0.96 / (1 - 0.2055))
    assert max(abs(np.linalg.eigvals(threshold.jacobian([0, 0, 0])))) == pytest.approx(1)


def test_a_misspelt_parameter():
    with pytest.raises(bm.InputError, match="Did you mean 'theta'"):
        bm.models.holling_tanner(teta=3)
