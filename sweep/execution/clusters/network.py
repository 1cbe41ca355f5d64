"""A scheduler that workers on other nodes can reach, and the keys that keep everyone else out."""

import ipaddress
import os
import shlex
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from distributed import Client, Security

from sweep.errors import SweepError, suggestion
from sweep.execution.clusters.local import LOOPBACK, WORKER_CONFIG, own_cluster
from sweep.execution.settings import Settings
from sweep.execution.spawning import ONE_THREAD

_ORPHAN_SECONDS = 60
"""A worker that finds no scheduler for this long ends its job."""

WORKER_ENVIRONMENT = ONE_THREAD | {
    "DASK_" + key.upper().replace(".", "__"): repr(value) for key, value in WORKER_CONFIG.items()
}


@dataclass(frozen=True)
class Scheduler:
    """A running scheduler: a client of it, and the options with which `dask worker` joins it at `address`."""

    client: Client
    address: str
    worker_options: list[str]

    def worker_command(self, count: str, memory: int) -> str:
        """Return the shell command that starts workers: `count` is shell text, `memory` bytes each, or 0."""
        words = [sys.executable, "-m", "distributed.cli.dask_worker", self.address, *self.worker_options]
        words += ["--nthreads", "1", "--memory-limit", str(memory), "--death-timeout", str(_ORPHAN_SECONDS)]
        return f"{shlex.join(words)} --nanny --nworkers {count}"

    def worker_names(self) -> list[str]:
        """Return the names of the workers that are connected."""
        return [str(worker.name) for worker in list(self.client.cluster.scheduler.workers.values())]


@contextmanager
def open_scheduler(settings: Settings, folder: Path) -> Iterator[Scheduler]:
    """Start a scheduler with no workers. Its keys are made for this run, and kept under `folder`."""
    options = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    host, security = scheduler_host(settings), None
    if settings.interface is not None:
        options += ["--interface", settings.interface]
    elif host == "localhost" or host.startswith("127."):
        options += ["--host", host]  # left alone, a worker listens on every network
    if settings.tls:
        security = Security.temporary()
        options += _share_keys(security, folder / "keys")
    protocol = "tls://" if settings.tls else "tcp://"
    with own_cluster(n_workers=0, host=host, protocol=protocol, security=security) as client:
        yield Scheduler(client, client.scheduler.address, options)


def scheduler_host(settings: Settings) -> str:
    """Return the address to listen on: as set, or that of this node's name, or that of its first network.

    Dask's own default looks for a route to the internet, which on a login node is the wrong network.
    """
    if settings.host is not None:
        return settings.host
    interfaces = {
        name: [entry.address for entry in entries if entry.family == socket.AF_INET]
        for name, entries in psutil.net_if_addrs().items()
    }
    if settings.interface is not None:
        if not interfaces.get(settings.interface):
            usable = [name for name, addresses in interfaces.items() if addresses]
            raise SweepError(
                f"cluster.interface is {settings.interface!r}, which has no IPv4 address on this node. "
                + suggestion(settings.interface, usable)
            )
        return interfaces[settings.interface][0]
    outward = [
        at for found in interfaces.values() for at in found if not ipaddress.ip_address(at).is_loopback
    ]
    if len(outward) > 1:
        with suppress(OSError):
            if (named := socket.gethostbyname(socket.gethostname())) in outward:
                return named
    return outward[0] if outward else LOOPBACK


def end_of_log(log: Path, lines: int = 12) -> str:
    """Return the end of a worker's output, for a message."""
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - 4000))
            text = file.read().decode(errors="replace")
    except OSError:
        return "(no output was written: can the nodes see the store's folder?)"
    return "\n".join(text.splitlines()[-lines:]) or "(no output)"


def _share_keys(security: Security, folder: Path) -> list[str]:
    folder.mkdir(mode=0o700)
    options = []
    for role in ("ca_file", "cert", "key"):
        file = folder / f"{role}.pem"
        with os.fdopen(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as stream:
            stream.write(security.get_tls_config_for_role("worker")[role])
        options += [f"--tls-{role.replace('_', '-')}", str(file)]
    return options
