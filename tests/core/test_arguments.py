import math

import numpy as np
import pytest

from randbf_core import shortest_paths


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"dst": [1, 2]}, "differ in length"),
        ({"weight": [math.nan]}, "NaN"),
        ({"weight": [-math.inf]}, "-infinity"),
        ({"src": [0.5]}, "src must hold integers"),
        ({"dst": np.array([2**63], np.uint64)}, "fit in int64"),
        ({"order": [0, 0]}, "each vertex"),
        ({"algorithm": "dijkstra"}, "dijkstra"),
        ({"algorithm": "yen", "cycle_check": "monte-carlo"}, "only for randomized-yen"),
        ({"confidence": 1}, "above 1"),
        ({"tolerance": -1}, "at least 0"),
    ],
)
def test_bad_arguments_name_their_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        shortest_paths(**{"src": [0], "dst": [1], "weight": [1], "source": 0} | changes)


def test_a_source_with_no_edges_is_a_vertex():
    assert shortest_paths([], [], [], 5).distances.tolist() == [0]
    assert shortest_paths([0], [1], [math.inf], 0).distances.tolist() == [0, None]


def test_a_search_past_its_limit_has_no_distances():
    found = shortest_paths(range(99), range(1, 100), [1] * 99, 0, max_relaxations=10)
    assert (found.status, len(found.distances)) == ("limit", 0)
