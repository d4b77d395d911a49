"""Confidence sequences for the difference of two figures that are no plain means."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Interval
from relpac.assets import Assets
from relpac.confidence import evidence_for
from relpac.goal import Goal
from relpac.proofs.asset_duels import AssetDuel
from relpac.proofs.differences import Columns, Differences, PairedDifferences, paired_differences
from relpac.proofs.rows import cut_to_shorter

#: The share of the risk that turns a ratio of two geometric means into their difference.
SIZE_SHARE = 0.1


@attrs.frozen
class AssetDifferences:
    """Differences of the quantiles or ratios of paired arms, from duels on their shared rows."""

    assets: Assets
    columns: Columns
    risk: float
    population: int | None

    def interval(self, a: Hashable, b: Hashable, *, every_pair: bool) -> Interval:
        n_arms = len(self.columns) if every_pair else 2
        level = math.log(n_arms * (n_arms - 1) / self.risk)
        low, high = (
            AssetDuel.on_shared_rows(
                self.assets, self.columns[first][1], self.columns[second][1], self.population
            ).excess(level, -math.inf)
            for first, second in ((a, b), (b, a))
        )
        return min(-low, high), max(-low, high)  # they cross only if one has failed

    def shared_average(self, a: Hashable, b: Hashable) -> float | None:
        first, second = cut_to_shorter(self.columns[a][1], self.columns[b][1])
        return self.assets.value(first) - self.assets.value(second) if len(first) else None


@attrs.frozen
class GeometricDifferences:
    """Differences of paired geometric means, from the `logarithms` of their samples.

    Those have the risk of `goal`. The size of the second mean has `SIZE_SHARE` of the whole risk.
    """

    logarithms: PairedDifferences
    columns: Columns
    goal: Goal
    population: int | None

    def interval(self, a: Hashable, b: Hashable, *, every_pair: bool) -> Interval:
        law, rows = self.columns[b]
        (evidence := evidence_for(law, self.population)).absorb(rows)
        risk = self.goal.risk * SIZE_SHARE / (1 - SIZE_SHARE)
        logarithms = evidence.interval(risk=risk / (len(self.columns) if every_pair else 1))
        with np.errstate(over="ignore", invalid="ignore"):
            changes = np.expm1(self.logarithms.interval(a, b, every_pair=every_pair))
            corners = np.outer(changes, np.exp(logarithms))
        # A change of 0 is no difference at any size, and no size is truly 0.
        corners = np.where(np.isnan(corners), changes[:, None], corners)
        return float(corners.min()), float(corners.max())

    def shared_average(self, a: Hashable, b: Hashable) -> float | None:
        first, second = cut_to_shorter(self.columns[a][1], self.columns[b][1])
        return math.exp(first.mean()) - math.exp(second.mean()) if first.size else None


def figure_differences(
    columns: Columns,
    goal: Goal,
    population: int | None,
    details: Mapping[str, Any],
    *,
    logarithms: bool,
) -> Differences:
    """Return the differences of a paired run, whose `columns` are as its method saw them."""
    law, _ = next(iter(columns.values()))
    if isinstance(law, Assets):
        return AssetDifferences(law, columns, goal.risk, population)
    of_means = paired_differences(columns, goal, population, details)
    return GeometricDifferences(of_means, columns, goal, population) if logarithms else of_means


def geometric_gap(log_gap: float, log_size: float, *, minimising: bool) -> float:
    """Return a geometric mean's gap from its logarithm's, given a limit above that logarithm."""
    if not log_gap:
        return 0.0
    with np.errstate(over="ignore"):
        return float(np.exp(log_size) * (-np.expm1(-log_gap) if minimising else np.expm1(log_gap)))
