"""`Discrete` from a mapping or a Series."""

import pandas as pd
import pytest

import solvers as sv


@pytest.mark.parametrize(
    ("given", "masses"),
    [
        ({5: 0.25, 3: 0.75}, [0, 0, 0.75, 0, 0.25]),
        ({"2": 0.5, 1.0: 0.5, 0: 0}, [0.5, 0.5]),
        (pd.Series([3, 3, 3, 5]).value_counts(normalize=True), [0, 0, 0.75, 0, 0.25]),
        (pd.Series([2, 2, 2, 1]).value_counts(normalize=True), [0.25, 0.75]),
        (pd.Series([0.25, 0.75], index=[4, 2]), [0, 0.75, 0, 0.25]),
        (pd.Series([0.25, 0.75]), [0.25, 0.75]),
    ],
)
def test_the_keys_are_the_values(given, masses):
    assert sv.Discrete(given) == sv.Discrete(masses) == sv.BatchPoisson(1, given).sizes


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (pd.Series([0, 0.5, 0.5]), "may hold its values, or only number its rows"),
        (pd.Series([0.1, 0.1, 0.5, 0.5])[2:], "may hold its values, or only number its rows"),
        (pd.Series([0, 0, 1]).value_counts(normalize=True), "value 0 a probability"),
        ({1.5: 1}, "value 1.5.*Empirical"),
        ({"a": 1}, "must be a number"),
        (pd.Series([3, 3, 5]).value_counts(), "sums to 3"),
    ],
)
def test_what_reads_two_ways_or_none_is_refused(given, cause):
    with pytest.raises(sv.InvalidModelError, match=cause):
        sv.Discrete(given)
