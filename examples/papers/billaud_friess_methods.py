"""Four ways to maximise a noisy function: Table 1 of Billaud-Friess et al. (2020).

The quick version cuts the three costly methods short.
"""

from __future__ import annotations

import _study
from _selection import HEIGHTS, POINTS, four_methods

PRINTED = {
    "median-elimination": "2.0e7",
    "bf-nonadaptive": "1.4e8",
    "ucb-v, printed stop": "1.9e8",
    "bf-adaptive": "1.9e3",
}


def main() -> None:
    options = _study.options(__doc__, runs=31, quick_runs=3)
    medians = four_methods(options)
    rows = [
        (name, PRINTED.get(name, "-"), run.count, run.runs, f"{POINTS[run.result.best]:.2f}")
        for name, run in medians.items()
    ]
    header = ["method", "printed mean", "measured median", "runs", "chosen x"]
    _study.print_table(
        f"Samples; the maximum is at x = {POINTS[HEIGHTS.argmax()]:.2f}", header, rows
    )

    figure, (above, below) = _study.new_figure(2, sharex=True, height_ratios=[1, 3])
    figure.set_size_inches(8, 6)
    above.plot(POINTS, HEIGHTS, color="black")
    above.axhline(0, color="0.7", linewidth=0.8)
    above.set(ylabel="mean")
    for position, (name, run) in enumerate(medians.items()):
        counts = [arm.n_samples for arm in run.result.arms.values()]
        below.semilogy(POINTS, counts, label=name, markevery=4, **_study.style(position))
    below.set(xlabel="x", ylabel="samples of the arm at x")
    figure.legend(loc="outside upper center", ncols=3)
    _study.save(figure, options, "billaud_friess_methods")


if __name__ == "__main__":
    main()
