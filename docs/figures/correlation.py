"""Draw correlation.png, beside this file: four streams of one rate, and the waits that each gives."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import solvers as sv

LOAD, RARE = 0.7, 1e-6
STREAMS = {
    "Poisson": (sv.Poisson(rate=1), "#595959", ":"),
    "bursty, independent": (sv.correlated_arrivals(mean=1, scv=4, decay=0), "#0072B2", "--"),
    "bursty, correlated": (sv.correlated_arrivals(mean=1, scv=4, decay=0.9), "#009E73", "-."),
    "bursty, strongly correlated": (sv.correlated_arrivals(mean=1, scv=4, decay=0.99), "#D55E00", "-"),
}

if __name__ == "__main__":
    figure = Figure(figsize=(7.6, 3.1), dpi=110, layout="constrained")
    axes = figure.subplots()
    for name, (arrivals, color, dashes) in STREAMS.items():
        wait = sv.solve(sv.Queue(arrivals, sv.Deterministic(value=1), load=LOAD)).waiting
        rare = wait.iccdf(RARE)
        x = np.geomspace(1, rare, 200)
        axes.loglog(x, wait.ccdf(x), dashes, color=color, label=name)
        axes.plot(rare, RARE, "o", color=color, markersize=5)
        axes.annotate(f"{rare:,.0f}", (rare, RARE), (5, 0), textcoords="offset points", va="center")
    axes.set(xlabel="x, in service times", ylabel="P(wait > x)", xlim=(1, 12_000))
    axes.set_title(
        f"One load ({LOAD}), four tails. The dots mark the wait of one packet in a million.", size=10
    )
    axes.spines[["top", "right"]].set_visible(False)
    note = "The bursty streams have one\nlaw of intervals, and differ\nonly in their order.\n"
    figure.legend(loc="outside right center", frameon=False, fontsize=9, title=note, title_fontsize=9)
    figure.savefig(Path(__file__).with_suffix(".png"), metadata={"Software": None})
