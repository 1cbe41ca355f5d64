"""Every combination of rules, against a queue that is stepped through one unit of time after another."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from solvers.methods.simulation.form import Customers, Rules
from solvers.methods.simulation.sample_path import SamplePath
from solvers.methods.simulation.simulate import serve


@dataclass(eq=False)
class Visitor:
    kind: int
    arrival: int
    size: int
    patience: float
    done: int = 0
    fate: str = "served"
    found: int = 0
    wait: int = 0
    sojourn: int = 0


def stepped(visitors, rules, sizes_in_turn):
    """Fill in the visitors' fates. Returns, for each unit of time, those present: (visitor, served now, work done)."""
    present, log = [], []

    def holders():
        def order(v):
            return (rules.priority != "preemptive" and not v.done, v.kind if rules.priority else 0)

        return sorted(present, key=order)[: rules.servers]

    def time_out():
        keeping = holders()
        for v in [v for v in present if v not in keeping and not v.done and now >= v.arrival + v.patience]:
            v.fate = "abandonment"
            present.remove(v)

    now = 0
    while present or now <= visitors[-1].arrival:
        time_out()
        for v in (v for v in visitors if v.arrival == now):
            v.found = len(present)
            if rules.buffer is not None and len(present) == rules.servers + rules.buffer:
                v.fate = "loss"
            else:
                present.append(v)
                time_out()
        serving = holders()
        log.append([(v, v in serving, v.done) for v in present])
        for v in serving:
            if not v.done:
                v.wait, v.size = now - v.arrival, sizes_in_turn.pop(0) if sizes_in_turn else v.size
            v.done += 1
            if v.done == v.size:
                v.sojourn = now + 1 - v.arrival
                present.remove(v)
        now += 1
    return log


def assert_law(law, values, unit=1):
    points = np.arange(max(values) + 1)
    frequencies = np.cumsum([Counter(values)[x] for x in points]) / len(values)
    assert law.cdf(points * unit) == pytest.approx(frequencies, abs=1e-9)


@settings(max_examples=300, deadline=None)
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 3), st.integers(1, 7), st.integers(0, 2), st.integers(0, 6)),
        min_size=4,
        max_size=45,
    ),
    rules=st.builds(
        Rules,
        st.integers(1, 3),
        st.sampled_from([None, None, 0, 1, 3]),
        st.sampled_from([None, "preemptive", "nonpreemptive"]),
    ),
    impatient=st.booleans(),
    in_turn=st.booleans(),
    unit=st.sampled_from([1, 0.1, 1e-9 / 3, 7e11 / 9]),
    types=st.sampled_from([(0, 1, 2), (0,), (1, 2)]),
)
# A patience of zero within a batch; and one that runs out as its owner is displaced.
@example([(0, 1, 0, 0)] * 4, Rules(1, 1, "preemptive"), True, False, 1, (0,))
@example(
    [(0, 1, 0, 0)] * 2 + [(1, 1, 1, 0), (0, 1, 0, 0)], Rules(1, None, "preemptive"), True, False, 1, (0, 1)
)
def test_every_measure_is_that_of_the_stepped_queue_in_any_unit_of_time(
    rows, rules, impatient, in_turn, unit, types
):
    gaps, sizes, kinds, patiences = np.array([*rows, (2, 1, 0, 0)]).T
    # Which of two services that start together is the earlier in turn is not defined under priority.
    in_turn &= not rules.priority or rules.servers == 1
    times = (gaps.cumsum() - gaps[0]).tolist()
    limits = patiences if impatient else np.full(len(gaps), np.inf)
    visitors = [Visitor(*row) for row in zip(kinds, times[:-1], sizes, limits, strict=False)]
    log = stepped(visitors, rules, list(sizes) if in_turn else None)
    log = (log + [[]] * times[-1])[: times[-1]]

    unit = float(unit)
    drawn = Customers(gaps * unit, sizes * unit, kinds, patiences * unit if impatient else None, in_turn)
    fates, drift = serve(drawn, rules, discrete=unit == 1)
    outcome = SamplePath(drawn.intervals, kinds, fates, 0, unit == 1, True, drift).outcome()
    assert fates.kinds[:-1].tolist() == [("served", "loss", "abandonment").index(v.fate) for v in visitors]

    own = [v for v in visitors if v.kind in types]
    if not (served := [v for v in own if v.fate == "served"]):
        return
    for name, share in outcome.shares.items():
        assert share(types) == pytest.approx(np.mean([v.fate == name for v in own]))
    laws = {name: law(types) for name, law in outcome.laws.items()}
    assert_law(laws["waiting"], [v.wait for v in served], unit)
    assert_law(laws["sojourn"], [v.sojourn for v in served], unit)
    assert_law(laws["seen_on_arrival"], [v.found for v in own])
    assert_law(laws["queue_length"], [sum(v in own for v, _, _ in now) for now in log])
    assert_law(laws["number_waiting"], [sum(v in own and not busy for v, busy, _ in now) for now in log])
    if rules.servers == 1:
        work = [sum(v.size - done for v, _, done in now if v in served) for now in log]
        falling = np.mean([any(busy and v in own for v, busy, _ in now) for now in log])
        assert laws["backlog"].mean() / unit == pytest.approx(np.mean(work) - (unit != 1) * falling / 2)
        assert_law(laws["backlog"], work, unit)
