"""The kinds of model that are drawn, each with what the manual promises of it."""

from collections.abc import Callable
from typing import Any

import numpy as np

import solvers as sv
from benchmarks.accuracy.questions import COUNTS, HEAVY_DEPTH, TIMES, Case
from benchmarks.hard_models import Drawer
from solvers.linalg.stationary import log_stationary

OVERLOADS = (1e-9, 1e-4, 0.1, 0.5, 0.8, 0.99, 1, 1, 1.01, 1.5, 4, 100)
PRIORITY_DEPTH = 1e-12


class CaseDrawer(Drawer):
    """Draws a whole case. Each public method below is a family."""

    def _pick(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def _phase_type(self) -> sv.Law:
        while (law := self.law()).atoms():
            pass
        return law

    def _exponential(self) -> sv.Law:
        return sv.Exponential(1 / self.rates(1)[0])

    def _any_law(self, mean: float | None = None) -> sv.Law:
        mean, rng = mean or float(1 / self.rates(1)[0]), self.rng
        match rng.integers(9):
            case 0:
                return sv.LogNormal(mean, self._pick(0.1, 1, 4, 25))
            case 1:
                return sv.Weibull(self._pick(0.5, 0.8, 1, 2.5), mean)
            case 2:
                return sv.Pareto(self._pick(2.5, 3.5, 6), mean)
            case 3:
                return sv.Empirical(mean * rng.lognormal(-0.5, 1, self._pick(3, 40)))
        law = self.law(rational=False) if rng.random() < 0.8 else sv.Deterministic(mean)
        return law.stretched(mean / law.mean())

    def _poisson(self) -> Any:
        plain = sv.Poisson(self.rates(1)[0])
        return self._pick(plain, plain, sv.with_types(plain, self.rng.dirichlet([1, 1])))

    def _markovian(self) -> tuple[Any, bool]:
        """Arrivals, and whether their types are independent draws."""
        match self.rng.integers(8):
            case 0 | 1:
                return self._poisson(), True
            case 2:
                return sv.BatchPoisson(
                    self.rates(1)[0], self._pick([0, 0, 1], [0.5, 0.3, 0.2], sv.Geometric(2))
                ), True
            case 3:
                return self._phase_type(), True
            case 4:
                return self.marked(self._pick([(0,), (1,)], [(0,), (1, 0)])), False
            case 5:
                return self.marked([(0,), (0, 0, 0)]), True
        return self.marked([(0,)]), True

    def _case(self, model: Any, laws: tuple[str, ...], typed: bool = True, **more: Any) -> Case:
        """`typed` is whether the laws of the counts are promised by type too."""
        service = getattr(model, "service", ())
        parts = service if isinstance(service, tuple) else (service,) if isinstance(service, sv.Law) else ()
        heavy = any(law.decay_rate() == 0 for law in parts)
        timed = (*parts, *filter(None, [getattr(model, "patience", None)]))
        steps = sorted({x for law in timed for x in law.atoms() if x})[:2]
        limited = any(getattr(model, name, None) is not None for name in ("buffer", "patience"))
        calm = self.shape not in ("stiff", "nearly reducible") and not heavy
        settings = {
            "depth": HEAVY_DEPTH if heavy else 1e-100,
            "mixes": calm and (0.1 <= model.utilization <= 0.9 or (limited and 1.1 < model.utilization <= 4)),
            "atoms": tuple(k * x for x in steps for k in (1, 2, 3)),
        }
        by_type = tuple(name for name in laws if typed or name in (*TIMES, "seen_on_arrival"))
        return Case(model, laws, by_type, **settings | more)

    def one_server(self) -> Case:
        """The released models: semi-Markov arrivals and service, batches, and types with their own laws."""
        return self._case(self.model(), TIMES)

    def phases(self) -> Case:
        """One server and rational laws, with every count."""
        arrivals = self.marked(self._pick([(0,)], [(0,), (1,)], [(0,), (1, 0)]))
        queue = sv.Queue(arrivals, [self.law() for _ in range(arrivals.type_count)], load=self.load)
        return self._case(queue, (*COUNTS, "backlog"))

    def any_service(self) -> Case:
        """BMAP/G/1."""
        arrivals, independent = self._markovian()
        queue = sv.Queue(arrivals, self._any_law(), load=self.load)
        return self._case(queue, (*TIMES, *COUNTS) + ("backlog",) * (len(queue.rates) == 1), independent)

    def atoms(self) -> Case:
        """Poisson batches with services on a lattice, asked at its points."""
        step = self._pick(0.1, 0.7, 1 / 3) * self.unit
        sizes = self._pick([1], [0, 0, 1], [0.5, 0, 0.5], [0, 0, 0, 1])
        values = [step * k for k in self._pick([1], [1], [1, 3], [2, 3], [7, 11])]
        laws = [sv.Deterministic(x) for x in values]
        service = self._pick(sv.Mixture([0.5, 0.5], laws), sv.Empirical(values)) if laws[1:] else laws[0]
        queue = sv.Queue(sv.BatchPoisson(1, sizes), service, load=self.load)
        # Rounded, as 0.3 is typed for 3 × 0.1.
        points = {float(f"{a * values[0] + b * values[-1]:.15g}") for a in range(3) for b in range(1, 3)}
        return self._case(queue, (*TIMES, "backlog"), atoms=tuple(sorted(points)))

    def servers(self) -> Case:
        """BMAP/PH/c with unlimited room."""
        arrivals, independent = self._markovian()
        service, servers = self._service_and_servers(2)
        return self._case(sv.Queue(arrivals, service, servers, self.load), (*TIMES, *COUNTS), independent)

    def _service_and_servers(self, least: int) -> tuple[sv.Law, int]:
        if self.rng.random() < 0.4:
            return self._exponential(), self._pick(least, 2, 3, 10, 40)
        return self._phase_type(), self._pick(least, 2, 3)

    def buffer(self) -> Case:
        """BMAP/PH/c with a buffer."""
        return self._limited(buffer=self._pick(0, 1, 2, 3, 5, 12, 60), patient=True)

    def patience(self) -> Case:
        """BMAP/PH/c with exponential patience."""
        return self._limited(buffer=self._pick(None, None, 1, 3, 12), patient=False)

    def _limited(self, buffer: int | None, patient: bool) -> Case:
        arrivals, independent = self._markovian()
        service, servers = self._service_and_servers(1)
        patience = None if patient else sv.Exponential(service.mean() * self._pick(1e-4, 0.1, 1, 1, 10))
        queue = sv.Queue(arrivals, service, servers, self._pick(*OVERLOADS), buffer=buffer, patience=patience)
        return self._case(
            queue, (*TIMES, *COUNTS) + ("backlog",) * (servers == 1 and patient and independent), independent
        )

    def any_service_buffer(self) -> Case:
        """BMAP/G/1 with a buffer."""
        (arrivals, independent), service = self._markovian(), self._any_law()
        queue = sv.Queue(
            arrivals, service, load=self._pick(*OVERLOADS), buffer=self._pick(0, 1, 2, 5, 20, 100)
        )
        return self._case(
            queue, COUNTS + TIMES * isinstance(service, sv.Deterministic), independent, depth=1e-100
        )

    def constant_servers(self) -> Case:
        """BMAP/D/c."""
        (arrivals, independent), service = self._markovian(), sv.Deterministic(1 / self.rates(1)[0])
        queue = sv.Queue(arrivals, service, self._pick(2, 3, 8), self.load)
        return self._case(queue, (*TIMES, *COUNTS), independent)

    def any_intervals(self) -> Case:
        """GI/M/c."""
        queue = sv.Queue(self._any_law(), self._exponential(), self._pick(1, 2, 5, 30), self.load)
        return self._case(queue, (*TIMES, *COUNTS))

    def any_patience(self) -> Case:
        """M/M/c with any patience."""
        service = self._exponential()
        patience = self._any_law(service.mean() * self._pick(1e-4, 0.1, 1, 1, 10))
        servers, buffer = self._pick(1, 2, 10, 100), self._pick(None, None, 1, 10)
        queue = sv.Queue(
            self._poisson(), service, servers, self._pick(*OVERLOADS), buffer=buffer, patience=patience
        )
        return self._case(queue, (*TIMES, *COUNTS))

    def loss_system(self) -> Case:
        """M/G/c with no waiting room."""
        arrivals = self._poisson()
        service = [self._any_law() for _ in range(arrivals.type_count)]
        queue = sv.Queue(arrivals, service, self._pick(1, 2, 10, 300), self._pick(*OVERLOADS), buffer=0)
        return self._case(queue, (*TIMES, *COUNTS))

    def sources(self) -> Case:
        """On-off sources, alone or merged with others."""

        def some(*counts: int) -> Any:
            on, off = 1 / self.rates(2)
            return sv.on_off_sources(self._pick(*counts), on, off, self._pick(0.1, 2, 22, 300))

        merged = self.rng.random() < 0.3
        arrivals = (
            sv.superpose([some(1, 3), self._pick(some(2), sv.Poisson(self.rates(1)[0]))])
            if merged
            else some(1, 3, 8, 20)
        )
        service = [self.law(rational=False) for _ in range(arrivals.type_count)]
        return self._case(sv.Queue(arrivals, service, load=self.load), TIMES)

    def priority(self) -> Case:
        """MMAP[K]/G[K]/1 with either priority."""
        if self.rng.random() < 0.4:
            arrivals = sv.with_types(sv.Poisson(1), self.rng.dirichlet([1] * self._pick(2, 3)))
        else:
            arrivals = self.marked(self._pick([(0,), (1,)], [(0,), (2,), (1,)], [(0,), (1, 0)]))
        service = [self.law(rational=self.rng.random() < 0.5) for _ in range(arrivals.type_count)]
        queue = sv.Queue(
            arrivals, service, load=self.load, priority=self._pick("preemptive", "nonpreemptive")
        )
        return self._case(queue, (*TIMES, "queue_length", "number_waiting"), depth=PRIORITY_DEPTH)

    def fluid(self) -> Case:
        """A fluid queue, with or without a buffer, and perhaps with a state whose rate is the capacity."""
        n, limited = self._pick(2, 2, 3, 4), self.rng.random() < 0.6
        Q, load = self.links(n), self._pick(*OVERLOADS) if limited else self.load
        Q -= np.diag(Q.sum(axis=1))
        capacity = self.rates(n) * self.unit if self.rng.random() < 0.2 else 1.0
        # State 0 sends nothing, and the time spent in it makes up the load.
        rates = np.max(capacity) * max(load, 1) * (1 + self.rates(n) * self.unit) * (np.arange(n) > 0)
        if n > 2 and load <= 1:
            rates[1] = self._pick(0.5, 1, 2) * np.broadcast_to(capacity, n)[1]
        shares = np.exp(log_stationary(Q, "generator"))
        idle = shares @ (rates / load - capacity * (np.arange(n) > 0)) / np.ravel(capacity)[0]
        Q[0] *= shares[0] / idle if idle > 0 else 1
        buffer = self._pick(1e-4, 0.3, 3, 100) / self.rates(1)[0] if limited else None
        atoms = (buffer, buffer / np.max(capacity)) if limited else ()
        model = sv.FluidQueue(Q, rates, capacity, buffer)
        return self._case(model, ("backlog", "waiting"), means=("backlog", "waiting"), atoms=atoms)


FAMILIES: dict[str, Callable[[CaseDrawer], Case]] = {
    name: family for name, family in vars(CaseDrawer).items() if not name.startswith("_")
}
