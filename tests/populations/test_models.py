import numpy as np
import pytest

from populations import population
from populations.laws import GROWTH, RESPONSES
from populations.models import WEBS

SEEDS = range(60)


def test_the_seeds_cover_every_law_response_and_web():
    models = [population(seed) for seed in range(150)]
    assert {law for model in models for law in model.laws} == set(GROWTH)
    assert {link.response for model in models for link in model.links} == set(RESPONSES)
    assert {model.web for model in models} == set(WEBS)
    assert len({(model.form, model.options) for model in models}) == 16


@pytest.mark.parametrize("seed", SEEDS)
def test_text_plain_step_logarithms_and_twin_agree(seed):
    model = population(seed)
    twin, units, x = model.twin, model.units, model.start
    image = model.step(x)
    assert model.map(x) / units == pytest.approx(image / units, rel=1e-10)
    assert twin.step(twin.start) == pytest.approx(image / units, rel=1e-10)
    positive = image > 0
    assert model.log_step(np.log(x))[positive] == pytest.approx(np.log(image[positive]), abs=1e-10)
    slopes = model.jacobian(x) * units / units[:, np.newaxis]
    assert twin.map.jacobian(twin.start) == pytest.approx(slopes, rel=1e-9, abs=1e-12)
