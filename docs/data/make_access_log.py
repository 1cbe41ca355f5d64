"""Write access.log, beside this file: a quarter of an hour of made-up requests, as nginx logs them.

Requests come at random, 2 a second, and in spells of about 20 seconds at 7 a second. Most take about 0.4 s, and one
in ten about 2 s. The last field of a line is that time. The addresses are of the range kept for documentation.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

SECONDS = 900
RATES, MEAN_SPELLS = (2.0, 7.0), (80.0, 20.0)  # quiet and busy: requests a second, and seconds
PAGES = {"/item": (0.9, 0.4), "/search": (0.1, 2.0)}  # the share of the requests, and the mean time

if __name__ == "__main__":
    rng = np.random.default_rng(7)
    times, now, busy = [], 0.0, 0
    while now < SECONDS:
        end = min(SECONDS, now + rng.gamma(3, MEAN_SPELLS[busy] / 3))
        times += sorted(rng.uniform(now, end, rng.poisson(RATES[busy] * (end - now))))
        now, busy = end, 1 - busy
    lines = []
    for time in times:
        page = rng.choice(list(PAGES), p=[share for share, _ in PAGES.values()])
        stamp = datetime(2025, 3, 4, 10, tzinfo=UTC) + timedelta(seconds=time)
        lines.append(
            f'192.0.2.{rng.integers(1, 99)} - - [{stamp:%d/Mar/%Y:%H:%M:%S} +0000] "GET {page} HTTP/1.1" 200 '
            f'{rng.integers(400, 9000)} "-" "-" {rng.gamma(2, PAGES[page][1] / 2):.3f}'
        )
    Path(__file__).with_name("access.log").write_text("\n".join(lines) + "\n", newline="\n")
