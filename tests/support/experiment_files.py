"""Small experiment files, and the plans that they give."""

from textwrap import dedent

import pytest

from sweep import SweepError
from sweep.experiment.load import load_plan

MM1 = """\
description: Poisson café
grid:
  rate: [0.25, 0.5]
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.Poisson
    rate: ${axis:rate}
  service:
    _target_: solvers.Exponential
    mean: 1
"""


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(dedent(text), encoding="utf-8")
    return path


def plan_of(folder, text, *overrides):
    return load_plan(write(folder / "mine.yaml", text), overrides)


def refusal(folder, text, *overrides):
    """The message with which an experiment is refused."""
    with pytest.raises(SweepError) as caught:
        plan_of(folder, text, *overrides)
    return str(caught.value)


def labels(plan):
    return {axis.name: list(axis.labels) for axis in plan.axes}
