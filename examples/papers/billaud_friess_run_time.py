"""Run time against the cost of a sample, after Billaud-Friess et al. (2020).

Each method runs on samples that cost next to nothing. The time at another cost is that run's
time plus its count times the cost. The quick version cuts the three costly methods short.
"""

from __future__ import annotations

import _study
import numpy as np
from _selection import four_methods

COSTS = {"1 us": 1e-6, "1 ms": 1e-3, "1 s": 1.0}


def main() -> None:
    options = _study.options(__doc__, runs=11, quick_runs=3)
    figure, axes = _study.new_figure()
    costs, rows = np.logspace(-9, 0, 19), []
    for position, (name, run) in enumerate(four_methods(options).items()):
        count = run.result.n_samples
        times = (f"{run.seconds + count * cost:.2g}" for cost in (0, *COSTS.values()))
        rows.append((name, run.count, *times))
        label = f"{name} (cut short)" if run.result.status == "budget" else name
        axes.loglog(costs, run.seconds + count * costs, label=label, **_study.style(position))
    header = ["method", "samples", "free", *COSTS]
    _study.print_table("Seconds, by the cost of a sample", header, rows)
    axes.set(xlabel="seconds for one sample", ylabel="seconds for the run")
    axes.legend()
    _study.save(figure, options, "billaud_friess_run_time")


if __name__ == "__main__":
    main()
