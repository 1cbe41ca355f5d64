"""A plan as the workers get it: written once into the run's folder, and named in each task."""

import hashlib
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path

from sweep.experiment.plan import Plan


@dataclass(frozen=True)
class PlanFile:
    """Where a process finds the plan, and the driver's `sys.path`, on which its targets were found."""

    path: Path
    digest: str
    search_path: tuple[str, ...]

    @classmethod
    def write(cls, plan: Plan, folder: Path) -> "PlanFile":
        """Write a plan into a folder that the workers can see."""
        payload = pickle.dumps(plan)
        path = folder / "plan.pickle"
        path.write_bytes(payload)
        search_path = tuple(str(Path(entry).absolute()) for entry in sys.path)
        return cls(path, hashlib.sha256(payload).hexdigest(), search_path)

    def plan(self) -> Plan:
        """Read the plan. A pickle is code, so one that is not the driver's own is never loaded."""
        payload = self.path.read_bytes()
        if hashlib.sha256(payload).hexdigest() != self.digest:
            raise ValueError(f"{self.path} is not the plan that this run wrote.")
        return pickle.loads(payload)
