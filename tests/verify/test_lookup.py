import numpy as np
import pytest

from randbf._verify.lookup import find

LOWEST, HIGHEST = -(2**63), 2**63 - 1


@pytest.mark.parametrize("low", [LOWEST, -5, 0, HIGHEST - 6])
def test_near_values_are_found_and_no_others(low):
    among = [low, low + 2, low + 6]
    keys = [LOWEST, LOWEST + 1, -1, 0, HIGHEST - 1, HIGHEST, *range(low, low + 7)]
    expected = [among.index(key) if key in among else -1 for key in keys]
    assert find(np.array(keys), np.array(among)).tolist() == expected


@pytest.mark.parametrize("reach", [50, 10**6], ids=["nearly-sorted", "shuffled"])
def test_sparse_values_in_any_order(reach):
    rng = np.random.default_rng(0)
    keys = 10 * (np.arange(5000) + rng.integers(0, reach, 5000))
    among = np.unique(keys[::2])
    places = {value: place for place, value in enumerate(among.tolist())}
    assert find(keys, among).tolist() == [places.get(key, -1) for key in keys.tolist()]
