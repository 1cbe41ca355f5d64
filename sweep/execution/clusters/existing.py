"""`cluster=existing`: a Dask scheduler that someone else has started."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client, Security
from distributed.utils import silence_logging_cmgr

from sweep.errors import SweepError
from sweep.execution.plan_file import PlanFile
from sweep.execution.pools import Pool, dask_pool
from sweep.execution.settings import Settings

_CONNECT_SECONDS = 10


@contextmanager
def existing_pool(settings: Settings, plan_file: PlanFile) -> Iterator[Pool]:
    """Run tasks on the scheduler at `cluster.address`, and leave it running."""
    if settings.address is None:
        raise SweepError(
            "cluster=existing needs the scheduler's address, as in cluster.address=tcp://node1:8786."
        )
    try:
        client = Client(
            settings.address, security=_security(settings), timeout=_CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise SweepError(
            f"Cannot join the Dask scheduler at {settings.address}: {error}. Is it running there? "
            "A tls:// address needs cluster.tls_ca_file, cluster.tls_cert and cluster.tls_key."
        ) from error
    # A client that loses its scheduler logs tracebacks, where the run has one line to say.
    with silence_logging_cmgr(logging.CRITICAL, root="distributed"):
        try:
            with dask_pool(client, plan_file) as pool:
                yield pool
        finally:
            client.close(timeout=_CONNECT_SECONDS)


def _security(settings: Settings) -> Security:
    given = {
        "tls_ca_file": settings.tls_ca_file,
        "tls_client_cert": settings.tls_cert,
        "tls_client_key": settings.tls_key,
    }
    files = {role: Path(name).expanduser() for role, name in given.items() if name is not None}
    for file in files.values():
        if not file.is_file():
            raise SweepError(f"The TLS file {file}, named under `cluster`, does not exist.")
    return Security(**{role: str(file) for role, file in files.items()})
