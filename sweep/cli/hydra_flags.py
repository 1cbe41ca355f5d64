"""The flags of a Hydra application that do not apply to a sweep, each with what to use."""

from collections.abc import Sequence
from itertools import pairwise

from sweep.errors import SweepError

_IN_ITS_PLACE = {
    ("--run", "-r"): "Leave it out: every run sweeps its grid.",
    ("--hydra-help",): "Use --help.",
    ("--info", "-i"): "Use `list` for the experiments and clusters, and --cfg job for the composed config.",
    ("--package", "-p"): "--cfg job prints the whole config.",
    ("--shell-completion", "-sc"): "There is no completion; `list` prints the experiments and clusters.",
    ("--experimental-rerun",): "Run the same command again: a sweep resumes.",
    ("--cfg hydra", "-c hydra", "--cfg all", "-c all"): "Hydra's own settings have no effect. Use --cfg job.",
}


def refuse_hydra_flags(words: Sequence[str]) -> None:
    """Raise `SweepError` at the first such flag."""
    parts = [part for word in words for part in (word.split("=") if word.startswith("-") else [word])]
    given = {*parts, *map(" ".join, pairwise(parts))}
    for flags, advice in _IN_ITS_PLACE.items():
        for flag in given.intersection(flags):
            raise SweepError(f"Hydra's {flag} does not apply to a sweep. {advice}")
