"""The experiment files that `fit` and `size` write. Each holds the fitted model, and runs with no other file."""

import json
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import solvers
from solvers.fitting.traffic import TrafficFit
from sweep.fit.answers import Question
from sweep.fit.traffic import Traffic
from sweep.output.spelling import printable
from sweep.output.writing import whole_file
from sweep.readers.encoding import decode

_SEAL = "# Another fit replaces this file, unless you have edited it. Checksum: "
_MEASURES = ["measures:", "  waiting:", "    iccdf: [0.01, 0.001]"]


def write_fit(file: Path, traffic: Traffic, model: TrafficFit, servers: int) -> None:
    """Write a sweep over speeds; or, if the trace has no sizes and the fit's are constant, over service times."""
    loads = [tenths / 10 for tenths in range(1, 10)]
    if traffic.size_name or not isinstance(model.service, solvers.Deterministic):
        description = f"Traffic fitted to {traffic.name}; speed is in {traffic.speed_unit}"
        speeds = _numbers((traffic.work_rate / (servers * load) for load in reversed(loads)), 3)
        grid = [
            "  # Each server's speed, for loads of about 0.9 to 0.1. Put in your own.",
            f"  speed: {speeds}",
        ]
        queue = [f"  servers: {servers}", "  speed: ${axis:speed}", *_service(model.service)]
    else:
        description = f"Arrivals fitted to {traffic.name}, with constant service"
        grid = [
            "  # Loads of about 0.1 to 0.9. Put in your own: a packet's bits divided by the link's speed.",
            f"  service_time: {_numbers((load * traffic.intervals.mean() for load in loads), 3)}",
        ]
        queue = ["  service:", "    _target_: solvers.Deterministic", "    value: ${axis:service_time}"]
    _write(file, description, traffic, grid, _MEASURES, [*queue, *_arrivals(model, "{}")])


def write_size(file: Path, traffic: Traffic, model: TrafficFit, question: Question) -> None:
    """Write the search that gives the fit's answers, with axes for the growth and the target."""
    q = question
    description = f"The {q.sought} for traffic fitted to {traffic.name}; speed is in {traffic.speed_unit}"
    grid = [
        "  # The same traffic, played so many times as fast.",
        f"  growth: {_numbers(q.growths)}",
        f"  delay: {_numbers([q.delay])}",
        f"  probability: {_numbers([q.probability])}",
    ]
    low, high = q.bounds(traffic)
    search = [
        "search:",
        f"  name: {q.find}",
        "  find: smallest",
        f"  low: {_bound(low)}",
        f"  high: {_bound(high)}",
    ]
    search += ["  delay: ${axis:delay}", "  probability: ${axis:probability}"]
    given = {"servers": str(q.servers), "speed": _number(q.speed), q.find: f"${{axis:{q.find}}}"}
    queue = [*(f"  {key}: {value}" for key, value in given.items()), *_service(model.service)]
    grown = '{{_target_: operator.truediv, _args_: [{}, "${{axis:growth}}"]}}'
    _write(file, description, traffic, grid, search, [*queue, *_arrivals(model, grown)])


def _write(
    file: Path, description: str, traffic: Traffic, grid: list[str], asked: list[str], queue: list[str]
) -> None:
    lines = ["# @package _global_", f"description: {_text(description)}"]
    lines += [f"time_unit: {_text(traffic.unit)}"] if traffic.unit else []
    lines += ["grid:", *grid, *asked, "model:", "  _target_: solvers.Queue", *queue, ""]
    with whole_file(file) as draft:
        draft.write_bytes(_sealed("\n".join(lines)).encode())


def _arrivals(model: TrafficFit, mean: str) -> list[str]:
    """State the arrivals, with each state's mean interval put into the template `mean`."""
    given = model.parameters
    return [
        "  arrivals:",
        "    _target_: solvers.hidden_markov_arrivals",
        f"    counts: {given['counts']}",
        f"    types: {given['types']}",
        "    holding:",
        *(f"      - {_law(law, mean)}" for law in given["holding"]),
        "    shares:",
        *(f"      - {_numbers(row)}" for row in given["shares"]),
        "    transitions:",
        *(f"      - {_numbers(row)}" for row in given["transitions"]),
    ]


def _service(service: Any) -> list[str]:
    if isinstance(service, tuple):
        return ["  service:", *(f"    - {_law(law)}" for law in service)]
    return [f"  service: {_law(service)}"]


def _law(law: Any, mean: str = "{}") -> str:
    if isinstance(law, solvers.Deterministic):
        return f"{{_target_: solvers.Deterministic, value: {_number(law.value)}}}"
    if isinstance(law, solvers.Mixture):
        laws = ", ".join(map(_law, law.laws))
        return f"{{_target_: solvers.Mixture, weights: {_numbers(law.weights)}, laws: [{laws}]}}"
    return f"{{_target_: solvers.Erlang, order: {law.order}, mean: {mean.format(_number(law.mean()))}}}"


def is_unedited(file: Path) -> bool:
    """Tell whether a file is just as a command left it."""
    with file.open("rb") as stream:
        text = decode(stream.read(2**20))
    return text == _sealed(text.rpartition(_SEAL)[0])


def _sealed(text: str) -> str:
    return f"{text}{_SEAL}{zlib.crc32(text.encode()):08x}\n"


def _text(text: str) -> str:
    """Quote text for YAML, with nothing in it that Hydra would take for a reference."""
    return json.dumps(printable(text).replace("${", "$ {"), ensure_ascii=False)


def _number(value: float) -> str:
    """Write twelve digits. Some readers of YAML take 1e-12, with no point, for text."""
    text = f"{value:.12g}"
    return text if "." in text else text.replace("e", ".0e")


def _numbers(values: Iterable[float], digits: int = 12) -> str:
    return f"[{', '.join(_number(float(f'{value:.{digits}g}')) for value in values)}]"


def _bound(value: float) -> str:
    """A search is over whole numbers if its bounds are written as such, so a speed keeps its point."""
    return str(value) if isinstance(value, int) else f"{value:.3e}"
