"""The bytes of a data file, unzipped, and never more of them than a stated limit."""

import gzip
import io
import zlib
from pathlib import Path

from sweep.errors import SweepError

MIB = 2**20


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the content of `path`, unpacked if it is gzip, or refuse it if that passes `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise SweepError(f"Cannot read {path}: {reason}. Check the path.") from None
    if data.startswith(b"\x1f\x8b") and len(data) <= limit:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise SweepError(f"{path} is a damaged gzip file ({error}). Copy or pack it again.") from None
    if len(data) > limit:
        raise too_large(path, limit)
    return data


def too_large(path: Path, limit: int) -> SweepError:
    """Return the error for a file whose content passes `limit` bytes."""
    return SweepError(
        f"{path} holds more than {limit / MIB:g} MiB once unpacked, which is the limit. "
        "Save only the part that you need."
    )
