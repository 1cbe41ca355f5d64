import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep import SweepError
from sweep.config.spans import expand, span_length


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("${linspace:0.1,0.9,9}", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]),
        ("${linspace:1,5,3}", [1, 3, 5]),
        ("${linspace:0,1,3}", [0.0, 0.5, 1.0]),
        ("${linspace:2.5, 7, 1}", [2.5]),
        ("${geomspace:1e-9,1e-6,4}", [1e-9, 1e-8, 1e-7, 1e-6]),
        ("${geomspace:-1,-8,4}", [-1, -2, -4, -8]),
        ("${range:0.1,0.4,0.1}", [0.1, 0.2, 0.3]),
        ("range(0.7,1,0.1)", [0.7, 0.8, 0.9]),
        ("range(9,0,-4)", [9, 5, 1]),
        ("range(2,4)", [2, 3]),
        ("range(2)", [0, 1]),
    ],
)
def test_a_span_gives_the_numbers_that_one_would_type(text, values):
    assert list(map(repr, expand(text))) == list(map(repr, values))


@given(
    st.floats(1e-12, 1e12),
    st.floats(1e-12, 1e12),
    st.integers(1, 50),
    st.sampled_from(["linspace", "geomspace"]),
)
def test_spans_agree_with_numpy(first, last, count, kind):
    expected = getattr(np, kind)(first, last, count)
    np.testing.assert_allclose(expand(f"{kind}({first},{last},{count})"), expected, rtol=1e-12)


@given(st.integers(-50, 50), st.integers(-50, 50), st.integers(-9, 9).filter(bool))
def test_range_agrees_with_python(start, stop, step):
    assert expand(f"range({start},{stop},{step})") == list(range(start, stop, step))


@pytest.mark.parametrize("kind", ["linspace", "geomspace"])
def test_a_finer_span_holds_the_coarser_one(kind):
    assert expand(f"{kind}(0.05,0.97,43)")[::6] == expand(f"{kind}(0.05,0.97,8)")


def test_a_length_costs_no_memory():
    assert span_length("range(0,1,1e-15)") == 10**15


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("linspace(0,1)", "three finite numbers"),
        ("linspace(0,inf,3)", "three finite numbers"),
        ("linspace(0,1,0.1)", "For a step, use range"),
        ("geomspace(0,1,3)", "neither of them 0"),
        ("range(0,1,0)", "step of 0"),
        ("range(0,1e9,1)", "1,000,000,000 values"),
    ],
)
def test_a_bad_span_is_refused(text, said):
    with pytest.raises(SweepError, match=said):
        expand(text)
