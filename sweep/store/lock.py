"""One run's sole right to a store, and the hidden folder beside the store in which that run works."""

import errno
import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import locket

from sweep.errors import SweepError

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@dataclass(frozen=True)
class StoreLock:
    """The right to write the store at the absolute path `store`."""

    store: Path

    @property
    def folder(self) -> Path:
        """The run's working folder. It goes when the run ends; the next run empties a dead one's."""
        return self.store.with_name(f".{self.store.name}.run")

    def ignores_case(self) -> bool:
        """Tell whether the store's disk takes names that differ only in case for one name."""
        return (self.folder / "OWNER").exists()

    def new_ticket(self) -> Path:
        """Withdraw the leave to write from every task so far, and return a new one.

        A task writes only while its ticket, an empty file, exists. So a worker that has outlived its run, or
        was given up for lost, cannot write into a store that has since been replaced.
        """
        self._withdraw_tickets()
        ticket = self.folder / f"ticket-{uuid4().hex}"
        ticket.touch()
        return ticket

    @contextmanager
    def replacement(self) -> Iterator[Path]:
        """Give a path at which to build a store, which then takes the place of the present one, if any."""
        new, old, trash = (self.folder / name for name in ("new", "old", "trash"))
        self._withdraw_tickets()
        yield new
        if self.store.exists():
            self.store.rename(old)
        new.rename(self.store)
        if old.exists():
            # Renamed first, as a half-deleted store must never be taken for one to restore.
            shutil.rmtree(old.rename(trash), ignore_errors=True)

    def tidy(self) -> None:
        """Undo a replacement that stopped between its two renames, and empty the folder but for the lock."""
        self._withdraw_tickets()
        old = self.folder / "old"
        if old.exists():
            old.rename(self.folder / f"trash-{uuid4().hex}" if self.store.exists() else self.store)
        for entry in self.folder.iterdir():
            if entry.is_dir() and not entry.is_symlink():
                shutil.rmtree(entry, ignore_errors=True)
            elif entry.name != "lock":
                entry.unlink(missing_ok=True)

    def _withdraw_tickets(self) -> None:
        for ticket in self.folder.glob("ticket-*"):
            ticket.unlink(missing_ok=True)


@contextmanager
def lock_store(path: Path) -> Iterator[StoreLock]:
    """Lock the store at `path`, which need not exist. The system frees the lock of a process that dies."""
    store = Path(os.path.realpath(path))
    if not store.name:
        raise SweepError(f"{path} cannot be a store. Name one, as in output=results/mine.zarr.")
    lock = StoreLock(store)
    made = [lock.folder, *(folder for folder in store.parents if not os.path.exists(folder))]
    with ExitStack() as stack:
        stack.callback(_remove_if_empty, made)
        try:
            lock.folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(lock))
        except OSError as error:
            raise SweepError(
                f"Cannot write to {store.parent}: {error.strerror}. Choose another `output`."
            ) from error
        yield lock


@contextmanager
def _locked(lock: StoreLock) -> Iterator[None]:
    file, me = lock.folder / "lock", f"process {os.getpid()} on {socket.gethostname()}"
    with ExitStack() as stack:
        try:
            stack.enter_context(locket.lock_file(str(file), timeout=0))
        except locket.LockError:
            raise SweepError(
                f"The store {lock.store} is in use by {_owner(lock) or 'another run'}. "
                "Wait for that run or stop it, or choose another `output`."
            ) from None
        except OSError as error:
            # On a file system with no locks, tickets keep two runs apart: the later stops the earlier.
            if error.errno not in _NO_LOCKS:
                raise
        lock.tidy()
        try:
            (lock.folder / "owner").write_text(me)
            yield
        finally:
            if _owner(lock) in (me, ""):
                with suppress(OSError):
                    lock.tidy()
                    file.unlink()


def _owner(lock: StoreLock) -> str:
    try:
        return (lock.folder / "owner").read_text()
    except OSError:
        return ""


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
