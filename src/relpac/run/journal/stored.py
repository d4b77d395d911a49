"""A result as the summary that a journal stores, and back.

The summary is the result's `to_dict`, and the keys below. They are part of the journal's format,
and a summary from an earlier release may lack any of them.

At the top:

- "caveat_messages" has each caveat as its "topic" and its "parts", which mark the options.
- "premise" and "limit_premises" have the fields of the `Premise` of the score and of each limit.
- "quantity" has the "name" and the "unit" of what the samples measure.
- "differences" is what `Selection.difference` is computed from. Without it, the arms' own
  intervals are subtracted.

  - For independent arms it has "limits": two intervals for each mean, with null for an infinite
    end. The first holds together with one other arm's, and the second with those of all others.
  - For paired arms it says how to read the stored samples: each arm's number in the journal
    ("lanes"), its assumption's class and fields ("assumptions"), the "metrics" with the raced one
    first, the "penalty", the number of deterministic instances ("population"), and the class and
    fields of the "statistic", or null for a mean.

- "metric_differences" is what a difference in another metric is computed from. It has "lanes" and
  "population" too, whether the arms are "paired", and for each arm the "assumptions" of the limits
  by their metrics.

In an entry of "arms":

- "shown" is the name as it is printed, where "name" has the spelling that identifies the arm.
- "literals" has the Python literal of each grid parameter that "name" holds only as a label.
- "ruling" is the "reason" as a fact: "settled", "unsettled", "fails a limit" or null.
"""

import math
import time
from collections.abc import Hashable, Iterable
from typing import Any

import attrs

from relpac.messages import Message, as_json, topic_of, with_topic
from relpac.names import Titled, from_json, literals
from relpac.questions import Asked
from relpac.results import earlier
from relpac.results.fields import ArmSummary, Checkpoint, GatePart
from relpac.results.lazy import by_name, known
from relpac.results.records import Estimate, Selection
from relpac.results.terms import Premise, Quantity, Scope
from relpac.run.arguments.plan import Plan
from relpac.run.journal import access, checksums
from relpac.run.journal.access import existing, holds_no_run, lock_path
from relpac.run.journal.privacy import masked, without_keys
from relpac.run.journal.rows import read_summary
from relpac.run.journal.samples import (
    basis_of,
    differences_from,
    interval_from,
    metric_basis_of,
    metrics_from,
)
from relpac.statistics import as_named

# A run that has just made its file is given this long to store its first summary.
_START_SECONDS = 2.0
_AS_THEY_ARE = (
    *("status", "n_samples", "n_drawn", "n_failures", "method", "seed"),
    *("rtol", "atol", "confidence", "assumption", "details"),
)


def load_summary(journal: Any) -> Selection | Estimate:
    """Return the result that a journal last stored, without locking the journal."""
    path, patience = existing(journal), time.monotonic() + _START_SECONDS
    while True:
        starting = lock_path(path).exists() and time.monotonic() < patience
        with access.inspecting(path) as db:
            if db is not None and (summary := read_summary(db)) is not None:
                checksums.verify(db, "run")
                ((count, one_pass),) = db.execute("SELECT n_instances, deterministic FROM run")
                scope = Scope(n_instances=count, one_pass=bool(one_pass))
                result = attrs.evolve(result_from(summary), scope=scope)
                if isinstance(result, Selection) and (basis := summary.get("differences")):
                    result = attrs.evolve(result, differences=differences_from(basis, result, db))
                if isinstance(result, Selection) and (basis := summary.get("metric_differences")):
                    return attrs.evolve(result, metric_differences=metrics_from(basis, result, db))
                return result
        if not starting:
            raise holds_no_run(path)
        time.sleep(0.02)


def summary_of(result: Selection | Estimate, plan: Plan, secrets: Iterable[str]) -> dict[str, Any]:
    """Return `to_dict`, with what it leaves out or has only in words, in plain JSON types.

    It has none of the captured `secrets`, and no key of a captured mapping.
    """
    summary = result.to_dict()
    caveats = [
        with_topic(without_keys(each), "samplers") if topic_of(each) == "samplers" else each
        for each in result.caveats
    ]
    summary["caveats"] = list(map(str, caveats))
    summary["caveat_messages"] = list(map(as_json, caveats))
    summary["failure"] = result.failure and masked(result.failure, secrets)
    summary["premise"] = attrs.asdict(result._assumption)
    summary["quantity"] = attrs.asdict(result._quantity)
    if isinstance(result, Selection):
        summary["limit_premises"] = list(map(attrs.asdict, result._limit_premises))
        summary["differences"] = None if plan.slices else basis_of(result, plan)
        if result._metric_differences is not None:
            summary["metric_differences"] = metric_basis_of(plan)
    for name, arm in zip(result.arms, summary["arms"], strict=True):
        arm["ruling"] = result.arms[name]._ruling
        if written := literals(name):
            arm["literals"] = {key: repr(value) for key, value in written.items()}
        if isinstance(name, Titled):
            arm["shown"] = name.shown
    return summary


def result_from(plain: dict[str, Any]) -> Selection | Estimate:
    """Return the result in a summary, with labels in place of the objects that they stood for."""
    arms = {_name(arm): arm for arm in plain["arms"]}
    names = {repr(arm["name"]): name for name, arm in arms.items()}
    has_statistic = plain.get("statistic") is not None
    shared: dict[str, Any] = {
        **{field: plain[field] for field in _AS_THEY_ARE},
        "arms": by_name(
            {name: _arm(arm, has_statistic=has_statistic) for name, arm in arms.items()}
        ),
        "failure": plain.get("failure"),
        "caveats": _caveats(plain),
        "n_retries": plain.get("n_retries", 0),
        "metric": plain.get("metric"),
        "statistic": as_named(plain.get("statistic")),
        "history": tuple(_checkpoint(each, names) for each in plain["history"]),
        "gap": known(_or(plain["gap"], math.inf)),
    }
    if question := plain.get("question"):
        shared["asked"] = Asked.from_dict(question)
        shared["chosen"] = tuple(names[repr(name)] for name in plain["chosen"])
        shared["parts"] = tuple(map(_part, plain.get("parts", ())))
    shared = shared | _terms(plain) if "premise" in plain else earlier.result_fields(shared)
    if "best" in plain:
        return Selection(best=names.get(repr(plain["best"])), minimize=plain["minimize"], **shared)
    return Estimate(value=plain["value"], interval=known(_interval(plain)), **shared)


def _caveats(plain: dict[str, Any]) -> tuple[str, ...]:
    """Return a summary's caveats with their tokens, or as text if an earlier release stored it."""
    if "caveat_messages" in plain:
        return tuple(Message.from_parts(**each) for each in plain["caveat_messages"])
    return tuple(plain.get("caveats", ()))


def _terms(plain: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of a result that `summary_of` stored as data."""
    terms = {"assumption": Premise(**plain["premise"]), "quantity": Quantity(**plain["quantity"])}
    if "limit_premises" in plain:
        terms["limit_premises"] = tuple(Premise(**each) for each in plain["limit_premises"])
    return terms


def _name(arm: dict[str, Any]) -> Hashable:
    """Return the name in one of a summary's `arms`."""
    if "shown" in arm:
        return Titled(arm["name"], arm["shown"])
    return from_json(arm["name"], arm.get("literals"))


def _arm(plain: dict[str, Any], *, has_statistic: bool) -> ArmSummary:
    fields = {
        "n_samples": plain["n_samples"],
        "mean": _or(plain["mean"], math.nan),
        "std": _or(plain["std"], math.nan),
        "value": _or(plain["value"], math.nan) if has_statistic else None,
        "limit_values": tuple(_or(each, math.nan) for each in plain.get("limit_values", ())),
        "interval": known(_interval(plain)),
        "state": plain["state"],
        "n_failures": plain["n_failures"],
        "metrics": plain.get("metrics", {}),
        "reason": plain.get("reason", ""),
        "limit_intervals": known(tuple(map(interval_from, plain.get("limit_intervals", ())))),
    }
    if "ruling" not in plain:
        return ArmSummary(**earlier.arm_fields(fields))
    return ArmSummary(**fields, ruling=plain["ruling"])


def _part(plain: dict[str, Any]) -> GatePart:
    return GatePart(
        metric=plain["metric"],
        slice=from_json(plain["slice"]),
        verdict=plain["verdict"],
        n_samples=plain["n_samples"],
        baseline=_or(plain["baseline"], math.nan),
        value=_or(plain["value"], math.nan),
        interval=known(_interval(plain)),
    )


def _checkpoint(plain: dict[str, Any], names: dict[str, Hashable]) -> Checkpoint:
    return Checkpoint(
        n_samples=plain["n_samples"],
        best=names.get(repr(plain["best"])),
        gap=_or(plain["gap"], math.inf),
        counts=tuple(plain["counts"]),
        means=tuple(plain["means"]),
        values=tuple(plain.get("values", plain["means"])),
    )


def _interval(plain: dict[str, Any]) -> tuple[float, float]:
    return interval_from(plain["interval"])


def _or(number: float | None, missing: float) -> float:
    """Return `number`, or the NaN or infinity that is `missing` where JSON has None."""
    return missing if number is None else number
