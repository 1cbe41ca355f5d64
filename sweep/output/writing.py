"""Write a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from sweep.errors import SweepError


@contextmanager
def whole_file(file: Path) -> Iterator[Path]:
    """Yield a draft's path beside `file`. The draft takes the file's place only if all goes well."""
    draft = file.with_name(f".{uuid4().hex}.part")
    try:
        if file.is_dir():
            raise SweepError(f"{file} is a folder. Name a file to write.")
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(file)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise SweepError(
            f"{file} cannot be written ({cause}). Name a file in a folder that you may write to, with room."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
