"""The experiment file that `fit` writes: the fitted arrivals, at a range of constant service times."""

import json
import zlib
from pathlib import Path

import numpy as np

import solvers
from sweep.output.spelling import printable
from sweep.output.writing import whole_file
from sweep.readers.encoding import decode

_TEMPLATE = """\
# @package _global_
description: {description}
{time_unit}grid:
  # Loads of about 0.1 to 0.9. Put in your own: a packet's bits divided by the link's speed.
  service_time: {service_times}
model:
  _target_: solvers.Queue
  service:
    _target_: solvers.Deterministic
    value: ${{axis:service_time}}
  arrivals:
    _target_: solvers.SemiMarkov
    holding:
{holding}
    transitions:
{transitions}
measures:
  waiting:
    iccdf: [0.01, 0.001]
"""
_SEAL = "# Another fit replaces this file, unless you have edited it. Checksum: "


def write(file: Path, process: solvers.SemiMarkov, trace_name: str, unit: str | None) -> None:
    """Write an experiment that runs with no other file."""
    service_times = [float(f"{tenths / 10 * process.mean():.3g}") for tenths in range(1, 10)]
    text = _TEMPLATE.format(
        description=_text(f"Arrivals fitted to {trace_name}, with constant service"),
        time_unit=f"time_unit: {_text(unit)}\n" if unit else "",
        service_times=_numbers(service_times),
        holding="\n".join(
            f"      - {{_target_: solvers.Erlang, order: {law.order}, mean: {_number(law.mean())}}}"
            for law in process.holding
        ),
        transitions="\n".join(f"      - {_numbers(row)}" for row in np.asarray(process.transitions).tolist()),
    )
    with whole_file(file) as draft:
        draft.write_bytes(_sealed(text).encode())


def is_unedited(file: Path) -> bool:
    """Tell whether a file is just as `write` left it."""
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


def _numbers(values: list[float]) -> str:
    return f"[{', '.join(map(_number, values))}]"
