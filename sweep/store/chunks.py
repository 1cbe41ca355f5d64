"""How the grid is cut into chunks: the unit of work, of writing and of loss."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

Chunk = tuple[int, ...]

SMALL_GRID = 64
"""Up to this many points, each is a chunk of its own, and their cost need not be known."""

_TARGET_SECONDS = 2.0
_LEAST_SECONDS = 0.5  # writing a chunk takes some 20 ms
_CHUNKS_A_WORKER = 8
_MOST_CHUNKS = 2048  # each is a dozen files or more
_MOST_POINTS = 10_000
_MOST_BYTES = 8 * 10**6


@dataclass(frozen=True)
class Tiling:
    """A grid of `shape`, cut into boxes of `chunk_shape`. Iterating gives each box's position.

    Examples
    --------
    >>> tiling = Tiling.of((5, 4), points=9)
    >>> tiling.chunk_shape, len(tiling), tiling.region((2, 0))
    ((2, 4), 3, (slice(4, 5, None), slice(0, 4, None)))
    """

    shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]

    @classmethod
    def of(cls, shape: tuple[int, ...], points: int) -> "Tiling":
        """Cut a grid into even runs of at most `points` consecutive points."""
        sides = []
        for length in reversed(shape):
            sides.append(math.ceil(length / math.ceil(length / points)))
            points = max(1, points // length)
        return cls(shape, tuple(reversed(sides)))

    def __len__(self) -> int:
        return math.prod(self._counts())

    def __iter__(self) -> Iterator[Chunk]:
        return itertools.product(*map(range, self._counts()))

    def region(self, chunk: Chunk) -> tuple[slice, ...]:
        """Return the part of the grid that a chunk covers."""
        spans = zip(chunk, self.chunk_shape, self.shape, strict=True)
        return tuple(slice(at * side, min((at + 1) * side, length)) for at, side, length in spans)

    def _counts(self) -> list[int]:
        return [math.ceil(length / side) for length, side in zip(self.shape, self.chunk_shape, strict=True)]


def points_per_chunk(points: int, point_bytes: int, workers: int, seconds: Sequence[float]) -> int:
    """Return how many points make a chunk, given what some sampled points took.

    A chunk of the dearest sampled points takes about two seconds, so that no worker is left with a long
    tail; but the average chunk is worth its writing, and every worker gets several.

    Examples
    --------
    >>> points_per_chunk(1000, 80, workers=2, seconds=[30.0])
    1
    >>> points_per_chunk(10**6, 80, workers=2, seconds=[0.001])
    2000
    """
    if points <= SMALL_GRID:
        return 1
    size = points / (_CHUNKS_A_WORKER * workers)
    if sum(seconds) > 0:
        size = min(size, max(_TARGET_SECONDS / max(seconds), _LEAST_SECONDS * len(seconds) / sum(seconds)))
    size = max(size, points / max(_MOST_CHUNKS, _CHUNKS_A_WORKER * workers))
    return max(1, int(min(size, _MOST_POINTS, _MOST_BYTES / point_bytes)))
