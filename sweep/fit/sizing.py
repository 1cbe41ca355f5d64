"""The answers of `size` side by side, and the words that go with them."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

from solvers.fitting.traffic import TrafficFit
from sweep.fit import advice, answers
from sweep.fit.answers import Answer, Question, Source
from sweep.fit.traffic import Traffic

# The factor between the fit's capacity and the replay's that is worth a warning. One server more never is.
_APART = 1.2
# A speed is rounded up to four digits, so that the printed one suffices. The search's error, in the ninth,
# is rounded away first.
_SHOWN, _EXACT = Context(prec=4, rounding=ROUND_CEILING), Context(prec=8)


@dataclass(frozen=True)
class Sizing:
    """For each growth, the answer of each source; and at the first growth, the replay's for the trace's halves."""

    traffic: Traffic
    model: TrafficFit
    question: Question
    sources: dict[str, Source]
    answers: dict[float, dict[str, Answer]]
    halves: tuple[Answer, ...]

    def title(self) -> str:
        """State the question."""
        q, traffic = self.question, self.traffic
        if q.find == "speed":
            given = f"{'one server' if q.servers == 1 else f'each of {q.servers} servers'}, in {traffic.speed_unit}"
            what = f"The least speed of {given},"
        else:
            as_measured = q.speed == 1 and traffic.size_unit == traffic.unit is not None
            what = "The fewest servers" + ("" if as_measured else f" of {q.speed:g} {traffic.speed_unit}")
        return f"{what} for P(wait > {q.delay:g}{f' {traffic.unit}' if traffic.unit else ''}) <= {q.probability:g}"

    def rows(self) -> list[list[str]]:
        """Return the table, with its heading. The loads follow the capacities."""
        rows = [["growth", *self.sources, *(f"{name} load" for name in self.sources)]]
        for growth, row in self.answers.items():
            loads = [
                f"{self.question.load(self.traffic, growth, x):.2g}" if x else "-" for x, _ in row.values()
            ]
            rows.append([f"{growth:g}", *(_shown(x) for x, _ in row.values()), *loads])
        return rows

    def remarks(self) -> list[str]:
        """Say what each column is, how the traffic was grown, and how far the trace agrees with itself."""
        q, traffic = self.question, self.traffic
        if q.find == "servers" or q.servers > 1:
            poisson = "Erlang's C formula (M/M/c), which knows only the mean rate and the mean size"
        else:
            poisson = "the Pollaczek-Khinchine formula (M/G/1), which knows the sizes but not the bursts"
        found = [
            "replay: the trace itself, sent through the queue. fit: a model of it, solved exactly.",
            f"Poisson: {poisson}.",
        ]
        if self.halves and all(x for x, _ in self.halves):
            first, second = (_shown(x) for x, _ in self.halves)
            growth = "" if q.growths[0] == 1 else f" at growth {q.growths[0]:g}"
            found.append(
                f"Replayed alone{growth}, the first half of the trace needs {first} and the second {second}."
            )
        if q.growths != (1,):
            found.append(
                "Growth plays the same trace so many times as fast, with the same sizes, so its bursts grow in step. "
                "Growth from more independent users is smoother, and usually needs less."
            )
        if not traffic.size_name:
            found.append("Every arrival counts as the same work: --size names a column of sizes.")
        return found

    def cautions(self) -> list[str]:
        """Give the reason for each missing answer, and for each doubt of the others."""
        rows = self.answers.values()
        missing = [
            f"No answer by {_by(name)}. {x.reason}" for row in rows for name, x in row.items() if x.reason
        ]
        return [*dict.fromkeys(missing), *self._on_fit(), *advice.on_trace(self.traffic)]

    def _on_fit(self) -> list[str]:
        q, tuned = self.question, self.model.loads
        for growth, row in self.answers.items():
            replayed, fitted = row["replay"].capacity, row["fit"].capacity
            if not fitted:
                continue
            load, several = q.load(self.traffic, growth, fitted), q.find == "servers" or q.servers > 1
            slack = 1 if q.find == "servers" else 0
            if replayed and max(replayed, fitted) > _APART * min(replayed, fitted) + slack:
                cause = advice.at_servers(self.traffic, self.model) if several else "Rely on the replay."
                return [
                    f"At growth {growth:g} the fit's answer is {fitted / replayed:.2g} times the replay's. {cause}"
                ]
            if not replayed and not (tuned and tuned[0] <= load):
                return [f"The fit's answer is at load {load:.2g}, where it was not tuned to the trace."]
        return []


def size(traffic: Traffic, model: TrafficFit, question: Question) -> Sizing:
    """Answer the question in all three ways."""
    sources = answers.sources(traffic, model, question)

    def answer(name: str, growth: float) -> Answer:
        search = answers.by_replay if name == "replay" else sources[name].answer
        return search(traffic, question, growth)

    table = {growth: {name: answer(name, growth) for name in sources} for growth in question.growths}
    halves = tuple(answers.by_replay(half, question, question.growths[0]) for half in traffic.halves())
    return Sizing(traffic, model, question, sources, table, halves)


def _by(name: str) -> str:
    return {"fit": "the fit", "Poisson": "the Poisson formula"}.get(name, name)


def _shown(capacity: float | None) -> str:
    if capacity is None or isinstance(capacity, int):
        return str(capacity or "-")
    return f"{float(_SHOWN.plus(_EXACT.create_decimal(capacity))):.7g}"
