"""Draw workers.png, beside this file: the share of late requests in docs/data/access.log, against the workers."""

from pathlib import Path

from matplotlib.figure import Figure

import solvers as sv
import sweep

DELAY, TARGET = 2, 0.01
WORKERS = range(2, 8)

if __name__ == "__main__":
    intervals, sizes = sweep.read_traffic(Path(__file__).parents[1] / "data/access.log", size="request_time")
    fit = sv.fit_traffic(intervals, sizes, servers=max(WORKERS))
    textbook = sv.Poisson(rate=1 / intervals.mean()), sv.Exponential(mean=sizes.mean())
    curves = {
        "the log, replayed": ((sv.Trace(intervals), sv.Trace(sizes)), "simulation", "o", "#000000"),
        "a fit to it, solved exactly": ((fit.arrivals, fit.service), "auto", "-", "#0072B2"),
        "Erlang C (Poisson arrivals)": (textbook, "auto", "--", "#D55E00"),
    }
    figure = Figure(figsize=(7.2, 2.7), dpi=110, layout="constrained")
    axes = figure.subplots()
    for name, (traffic, method, style, color) in curves.items():
        late = [1 - sv.solve(sv.Queue(*traffic, servers=n), method).served_within(DELAY) for n in WORKERS]
        axes.semilogy(WORKERS, late, style, color=color, label=name, markersize=5)
    axes.axhline(TARGET, color="#595959", linewidth=0.8, linestyle=":")
    axes.text(WORKERS[-1], 1.15 * TARGET, "the target", ha="right", color="#595959")
    axes.set(xlabel="workers", ylabel=f"share who wait over {DELAY} s", ylim=(1e-3, 1))
    axes.set_yticks([1e-3, 1e-2, 1e-1, 1], ["0.1%", "1%", "10%", "100%"])
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize=9)
    figure.savefig(Path(__file__).with_suffix(".png"), metadata={"Software": None})
