"""Bounds, rates and limits, to size a run before paying for it. Nothing here draws a sample."""

from relpac.theory.bounds import (
    RaceBound,
    bernstein_race_bound,
    billaud_friess_bound,
    hoeffding_race_bound,
    successive_rejects_budget,
    successive_rejects_error,
    truncation_bias,
)
from relpac.theory.rates import (
    Allocation,
    allocation_rate,
    information_limit,
    optimal_allocation,
    rate_estimate,
)

__all__ = [
    "Allocation",
    "RaceBound",
    "allocation_rate",
    "bernstein_race_bound",
    "billaud_friess_bound",
    "hoeffding_race_bound",
    "information_limit",
    "optimal_allocation",
    "rate_estimate",
    "successive_rejects_budget",
    "successive_rejects_error",
    "truncation_bias",
]
