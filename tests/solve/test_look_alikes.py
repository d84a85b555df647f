"""Ids that may be meant as one get a warning."""

import pytest

import randbf


@pytest.mark.parametrize(
    "pair",
    [
        *(("Basel", other) for other in ["basel", "Basel ", "Basel\xa0", "Basel.", "Basel\0"]),
        *(("Basel", "\uff22asel"), ("Z\xfcrich", "Zu\u0308rich"), ("New York", "New  York")),
        *(("2", "2.0"), ("7", "007")),
    ],
    ids=ascii,
)
def test_ids_that_look_alike(pair):
    edges = {"src": ["x", pair[1]], "dst": [pair[0], "y"], "weight": [1, 1]}
    with pytest.warns(UserWarning, match="count as different vertices") as caught:
        assert len(randbf.solve_table(edges).distances) == 4
    assert all(repr(one) in str(caught[0].message) for one in pair)
