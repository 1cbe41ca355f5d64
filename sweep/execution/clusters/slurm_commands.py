"""Running sbatch, squeue and scancel."""

import os
import re
import subprocess

from sweep.errors import SweepError

_COMMAND_SECONDS = 120
# What SLURM says when its controller is overloaded or restarting, and has not judged the request.
_BUSY = re.compile(
    r"timed out|unable to contact|temporarily un|zero bytes|connection (refused|reset|failure)|standby mode",
    re.IGNORECASE,
)


class BusyError(SweepError):
    """The controller gave no answer. It may have carried out the command all the same."""


def slurm_command(*command: str, text: str = "", seconds: float = _COMMAND_SECONDS) -> str:
    """Return what a SLURM command prints, or raise `SweepError` with SLURM's own message."""
    # A user's defaults for these, such as SQUEUE_STATES, would hide jobs.
    environment = {
        key: value for key, value in os.environ.items() if not key.startswith(("SQUEUE_", "SCANCEL_"))
    }
    try:
        done = subprocess.run(
            command,
            input=text,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=seconds,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise BusyError(f"{command[0]} gave no answer in {seconds} s.") from None
    except OSError as error:
        raise SweepError(f"{command[0]} failed: {error}") from error
    if done.returncode:
        reason = (done.stderr or done.stdout).strip()
        raise (BusyError if _BUSY.search(reason) else SweepError)(f"SLURM refused {command[0]}:\n{reason}")
    return done.stdout.strip()
