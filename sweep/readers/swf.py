"""The Standard Workload Format of the Parallel Workloads Archive: 18 numbers for each job, -1 where unknown.

From Chapin and others, "Benchmarks and standards for the evaluation of parallel job schedulers" (1999).
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from sweep.errors import SweepError, counted
from sweep.readers.columns import Column
from sweep.readers.file_bytes import Source
from sweep.readers.records import SAMPLE_ROWS, Records, Row
from sweep.readers.text_lines import numbered_lines, top_lines, without_damaged

_NAMES = (
    *("job", "submit_time", "wait_time", "run_time", "processors", "cpu_time", "memory"),
    *("requested_processors", "requested_time", "requested_memory", "status", "user", "group"),
    *("executable", "queue", "partition", "preceding_job", "think_time"),
)
_SUBMIT, _RUN = _NAMES.index("submit_time"), _NAMES.index("run_time")
_JOB = re.compile(rf"\d++(?:\s++-?[\d.]++){{{len(_NAMES) - 1}}}")


def is_swf(source: Source) -> bool:
    """Tell whether the lines are jobs, and the file's name, a `;` header or a -1 in each confirms it."""
    lines = top_lines(source)
    jobs = [line for line in lines if _JOB.fullmatch(line)]
    is_marked = ".swf" in source.path.name.lower() or b";" in source.head[:10]
    return 2 * len(jobs) >= max(len(lines), 1) and (is_marked or all("-1" in job.split() for job in jobs))


def read_swf(source: Source) -> Records:
    """Return the jobs. One with no run time, such as one that was cancelled, has the size 0."""
    lines = ((number, line.strip()) for number, line in numbered_lines(source))
    split = ((number, text, _job(text)) for number, text in lines if text and text[0] not in ";#")
    jobs = without_damaged(source, split, f"a job of {len(_NAMES)} numbers, with its submit time")
    top = list(islice(jobs, SAMPLE_ROWS))
    if not top:
        raise SweepError(f"{source.path} has no whole job. Is it the right file?")

    def rows(indices: Sequence[int]) -> Iterator[Row]:
        unknown = 0
        for number, cells in chain(top, jobs):
            if _RUN in indices and cells[_RUN] in ("-1", "-1.0", "-1.00"):
                cells[_RUN], unknown = "0", unknown + 1
            yield number, [cells[index] for index in indices]
        if unknown:
            source.notes.append(f"the run time of {counted(unknown, 'job')} is unknown, and is taken as 0.")

    columns = [
        Column(
            i,
            (name,),
            "number",
            [cells[i] for _, cells in top],
            "s" if name.endswith("time") else None,
            (name.replace("_", ""), name.removesuffix("_time")),
        )
        for i, name in enumerate(_NAMES)
    ]
    return Records(source.path, columns, rows, top[0][0], time=_SUBMIT, size=_RUN, unit="s")


def _job(text: str) -> list[str] | None:
    cells = text.split()
    return cells if len(cells) == len(_NAMES) and not cells[_SUBMIT].startswith("-") else None
