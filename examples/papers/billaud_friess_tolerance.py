"""Cost against the tolerance and the confidence, after Billaud-Friess et al. (2020).

The problem is their 101 arms, with bounds of width 0.1 for every method.
"""

from __future__ import annotations

import _study
import numpy as np
from _selection import HEIGHTS, sines, solve
from _study import Options

RTOLS = (0.8, 0.4, 0.2, 0.1, 0.05, 0.025)
RISKS = (0.3, 0.1, 0.01, 1e-3, 1e-4, 1e-6)
METHODS = ("bf-nonadaptive", "median-elimination", "bf-adaptive", "ucb-v")


def cost(method: str, rtol: float, risk: float, options: Options) -> float:
    """The mean count; NaN where it would take too long."""
    if method == "bf-nonadaptive" and (options.quick or rtol < 0.2):
        return np.nan
    adaptive = method in ("bf-adaptive", "ucb-v")
    seeds = options.seeds(method, rtol, risk, runs=None if adaptive else 1)
    goal = {"atol": rtol * HEIGHTS.max()} if method == "median-elimination" else {"rtol": rtol}
    results = solve(sines(), seeds, method=method, confidence=1 - risk, **goal)
    return float(np.mean([result.n_samples for result in results]))


def main() -> None:
    options = _study.options(__doc__, runs=10, quick_runs=1)
    rtols, risks = (RTOLS[::3], RISKS[::3]) if options.quick else (RTOLS, RISKS)
    figure, panels = _study.new_figure(1, 2, sharey=True)
    sweeps = [
        ("rtol", "confidence 0.9", rtols, [(rtol, 0.1) for rtol in rtols]),
        ("1 - confidence", "rtol 0.4", risks, [(0.4, risk) for risk in risks]),
    ]
    for axes, (varied, fixed, values, goals) in zip(panels, sweeps, strict=True):
        rows = []
        for position, method in enumerate(METHODS):
            costs = [cost(method, *goal, options) for goal in goals]
            axes.loglog(values, costs, label=method, **_study.style(position))
            rows.append((method, *("-" if np.isnan(each) else f"{each:,.0f}" for each in costs)))
        labels = [f"{value:g}" for value in values]
        _study.print_table(f"Samples by {varied}, at {fixed}", ["method", *labels], rows)
        axes.set_xticks(values, labels)
        axes.set_xticks([], minor=True)
        axes.set(xlabel=varied, title=fixed)
        axes.invert_xaxis()
    panels[0].set(ylabel="samples")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    _study.save(figure, options, "billaud_friess_tolerance")


if __name__ == "__main__":
    main()
