import random

import pytest
from fuzz_targets import TARGETS, WORDS, attempt


@pytest.mark.parametrize("name", TARGETS)
def test_seeds_are_valid_and_their_mutants_raise_only_our_errors(name, tmp_path):
    seeds = list(TARGETS[name].seeds(tmp_path))
    assert all(attempt(name, seed, tmp_path) for seed in seeds)
    rng, accepted = random.Random(0), []
    for _ in range(100):
        data = bytearray(rng.choice(seeds))
        place = rng.randrange(len(data))
        data[place : place + rng.randrange(4)] = rng.choice(["", *WORDS]).encode()
        accepted.append(attempt(name, bytes(data), tmp_path))
    assert not all(accepted)
