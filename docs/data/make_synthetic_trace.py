"""Write synthetic_trace.csv, beside this file: made-up packet times from a known process.

A hidden chain moves, at each packet, among a quiet, a normal and a busy state. The interval that follows a
packet is Erlang, with the order and mean of its state. Sizes are independent.
"""

from pathlib import Path

import numpy as np

PACKETS = 5000
TRANSITIONS = [[0.90, 0.10, 0.00], [0.02, 0.96, 0.02], [0.00, 0.04, 0.96]]
ORDERS = [1, 2, 3]
MEANS = [0.040, 0.008, 0.001]  # seconds

if __name__ == "__main__":
    rng = np.random.default_rng(2024)
    lines = ["# Synthetic, not measured: written by make_synthetic_trace.py", "time_s,bytes"]
    state, now = 1, 0.0
    for _ in range(PACKETS):
        lines.append(f"{now:.6f},{rng.choice([64, 576, 1500])}")
        now += rng.gamma(ORDERS[state], MEANS[state] / ORDERS[state])
        state = rng.choice(3, p=TRANSITIONS[state])
    Path(__file__).with_name("synthetic_trace.csv").write_text("\n".join(lines) + "\n", newline="\n")
