"""From the JSON that `to_dict` wrote back to a result."""

from __future__ import annotations

import math
from typing import Any

from relpac._lazy import by_name, known
from relpac.names import from_json
from relpac.result import ArmSummary, Checkpoint, Estimate, Selection

_AS_THEY_ARE = (
    *("status", "n_samples", "n_drawn", "n_failures", "method", "seed"),
    *("rtol", "atol", "confidence", "assumption", "details"),
)


def result_from(plain: dict[str, Any]) -> Selection | Estimate:
    """The inverse of `to_dict`, with labels in place of the objects that they stood for."""
    shared: dict[str, Any] = {
        **{field: plain[field] for field in _AS_THEY_ARE},
        "arms": by_name({from_json(arm["name"]): _arm(arm) for arm in plain["arms"]}),
        "history": tuple(map(_checkpoint, plain["history"])),
        "gap": known(_or(plain["gap"], math.inf)),
    }
    if "best" in plain:
        return Selection(best=from_json(plain["best"]), minimize=plain["minimize"], **shared)
    return Estimate(value=plain["value"], interval=known(_interval(plain)), **shared)


def _arm(plain: dict[str, Any]) -> ArmSummary:
    return ArmSummary(
        n_samples=plain["n_samples"],
        mean=_or(plain["mean"], math.nan),
        std=_or(plain["std"], math.nan),
        interval=known(_interval(plain)),
        state=plain["state"],
        n_failures=plain["n_failures"],
    )


def _checkpoint(plain: dict[str, Any]) -> Checkpoint:
    return Checkpoint(
        n_samples=plain["n_samples"],
        best=from_json(plain["best"]),
        gap=_or(plain["gap"], math.inf),
        counts=tuple(plain["counts"]),
        means=tuple(plain["means"]),
    )


def _interval(plain: dict[str, Any]) -> tuple[float, float]:
    low, high = plain["interval"]
    return _or(low, -math.inf), _or(high, math.inf)


def _or(number: float | None, missing: float) -> float:
    return missing if number is None else number
