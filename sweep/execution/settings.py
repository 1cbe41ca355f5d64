"""The values under `cluster`, checked before anything starts."""

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sweep.errors import SweepError


@dataclass(frozen=True)
class Settings:
    """The keys of every kind of cluster. conf/cluster/<kind>.yaml explains those that a kind takes."""

    kind: str = "local"
    workers: int | None = None
    memory: int | None = None
    jobs: int = 1
    cores: int = 1
    time: str | None = None
    partition: str | None = None
    account: str | None = None
    setup: tuple[str, ...] = ()
    directives: tuple[str, ...] = ()
    logs: str | None = None
    interface: str | None = None
    host: str | None = None
    tls: bool = True
    address: str | None = None
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None

    @property
    def expected_workers(self) -> int:
        """The number of workers to cut the grid for."""
        if self.kind == "serial":
            return 1
        if self.kind == "slurm":
            return self.jobs * self.cores
        if self.kind == "allocation" and "SLURM_JOB_ID" in os.environ:
            return sum(allocated_cores())
        from dask.system import CPU_COUNT

        return self.workers or CPU_COUNT


def read_settings(cluster: dict[str, Any]) -> Settings:
    """Check the values of a plan's `cluster`, whose keys and kind are sound. Null stands for the default.

    Examples
    --------
    >>> read_settings({"kind": "local", "memory": "2GB"}).memory
    2000000000
    >>> read_settings({"kind": "local", "workers": 0})
    Traceback (most recent call last):
    sweep.errors.SweepError: cluster.workers is 0, but must be a whole number, 1 or more.
    """
    values: dict[str, Any] = {}
    for key, value in cluster.items():
        read, wanted = _READERS.get(key, (_text, "one line of text"))
        try:
            values |= {} if value is None else {key: read(value)}
        except (ValueError, TypeError, OverflowError):
            raise SweepError(f"cluster.{key} is {value!r}, but must be {wanted}.") from None
    settings = Settings(**values)
    if settings.memory is not None and settings.memory < _LEAST_MEMORY * settings.cores:
        raise SweepError(
            f"cluster.memory is {cluster['memory']!r}, but each worker needs at least "
            f"{_LEAST_MEMORY // 10**6}MB. Give the unit, as in 4GB."
        )
    return settings


def allocated_cores() -> list[int]:
    """Return the cores of this SLURM job on each of its nodes. SLURM writes [8, 8, 4] as "8(x2),4"."""
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
    return [int(cores) for cores, nodes in groups for _ in range(int(nodes or 1))] or [1]


def _count(value: Any) -> int:
    if isinstance(value, bool) or value != math.floor(value) or value < 1:
        raise ValueError
    return int(value)


def _size(value: Any) -> int:
    from dask.utils import parse_bytes

    return parse_bytes(value)


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or len(str(value).splitlines()) != 1:
        raise ValueError
    return str(value)


def _lines(value: Any) -> tuple[str, ...]:
    return tuple(map(_text, filter(None, value.splitlines() if isinstance(value, str) else list(value))))


def _switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError
    return value


_LEAST_MEMORY = 150 * 10**6
_READERS: dict[str, tuple[Callable[[Any], Any], str]] = {
    **dict.fromkeys(("workers", "jobs", "cores"), (_count, "a whole number, 1 or more")),
    **dict.fromkeys(("setup", "directives"), (_lines, "a list of lines")),
    "memory": (_size, "a size such as 4GB"),
    "tls": (_switch, "true or false"),
}
