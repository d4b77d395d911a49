"""Reading the stored summary back as a result."""

import math
import time
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import attrs

from relpac.errors import JournalError
from relpac.names import Titled, from_json, literals
from relpac.questions import Asked
from relpac.results.fields import ArmSummary, Checkpoint
from relpac.results.lazy import by_name, known
from relpac.results.records import Estimate, Selection
from relpac.run.arguments.plan import Plan
from relpac.run.journal import access, file
from relpac.run.journal.differences import basis_of, differences_from, interval_from
from relpac.run.journal.lock import lock_path
from relpac.run.table.instances import scope_of

# A run that has just made its file is given this long to store its first summary.
_START_SECONDS = 2.0
_AS_THEY_ARE = (
    *("status", "n_samples", "n_drawn", "n_failures", "method", "seed"),
    *("rtol", "atol", "confidence", "assumption", "details"),
)


def existing(journal: Any) -> Path:
    if not (path := access.locate(journal)).exists():
        raise JournalError(f"There is no journal at {path}. Check the path.")
    return path


def holds_no_run(path: Path) -> JournalError:
    return JournalError(f"{path} holds no run yet. Give it to one as journal= first.")


def load_summary(journal: Any) -> Selection | Estimate:
    path, patience = existing(journal), time.monotonic() + _START_SECONDS
    while True:
        starting = lock_path(path).exists() and time.monotonic() < patience
        with access.inspecting(path) as db:
            if db is not None and (summary := file.read_summary(db)) is not None:
                ((count, one_pass),) = db.execute("SELECT n_instances, deterministic FROM run")
                result = result_from(summary, scope_of(count, one_pass=one_pass))
                if isinstance(result, Selection) and (basis := summary.get("differences")):
                    return attrs.evolve(result, differences=differences_from(basis, result, db))
                return result
        if not starting:
            raise holds_no_run(path)
        time.sleep(0.02)


def summary_of(result: Selection | Estimate, plan: Plan) -> dict[str, Any]:
    """`to_dict`, with what it leaves out: differences, and the exact form of each name."""
    summary = result.to_dict()
    if isinstance(result, Selection):
        summary["differences"] = basis_of(result, plan)
    for name, arm in zip(result.arms, summary["arms"], strict=True):
        if written := literals(name):
            arm["literals"] = {key: repr(value) for key, value in written.items()}
        if isinstance(name, Titled):
            arm["shown"] = name.shown
    return summary


def result_from(plain: dict[str, Any], scope: str = "") -> Selection | Estimate:
    """The inverse of `summary_of`, with labels in place of the objects that they stood for."""
    arms = {_name(arm): arm for arm in plain["arms"]}
    names = {repr(arm["name"]): name for name, arm in arms.items()}
    shared: dict[str, Any] = {
        **{field: plain[field] for field in _AS_THEY_ARE},
        "arms": by_name({name: _arm(arm) for name, arm in arms.items()}),
        "failure": plain.get("failure"),
        "caveats": tuple(plain.get("caveats", ())),
        "n_retries": plain.get("n_retries", 0),
        "metric": plain.get("metric"),
        "scope": scope,
        "history": tuple(_checkpoint(each, names) for each in plain["history"]),
        "gap": known(_or(plain["gap"], math.inf)),
    }
    if "best" in plain:
        if question := plain.get("question"):
            chosen = tuple(names[repr(name)] for name in plain["chosen"])
            shared |= {"asked": Asked.from_dict(question), "chosen": chosen}
        return Selection(best=names.get(repr(plain["best"])), minimize=plain["minimize"], **shared)
    return Estimate(value=plain["value"], interval=known(_interval(plain)), **shared)


def _name(arm: dict[str, Any]) -> Hashable:
    if "shown" in arm:
        return Titled(arm["name"], arm["shown"])
    return from_json(arm["name"], arm.get("literals"))


def _arm(plain: dict[str, Any]) -> ArmSummary:
    return ArmSummary(
        n_samples=plain["n_samples"],
        mean=_or(plain["mean"], math.nan),
        std=_or(plain["std"], math.nan),
        interval=known(_interval(plain)),
        state=plain["state"],
        n_failures=plain["n_failures"],
        metrics=plain.get("metrics", {}),
        reason=plain.get("reason", ""),
        limit_intervals=known(tuple(map(interval_from, plain.get("limit_intervals", ())))),
    )


def _checkpoint(plain: dict[str, Any], names: dict[str, Hashable]) -> Checkpoint:
    return Checkpoint(
        n_samples=plain["n_samples"],
        best=names.get(repr(plain["best"])),
        gap=_or(plain["gap"], math.inf),
        counts=tuple(plain["counts"]),
        means=tuple(plain["means"]),
    )


def _interval(plain: dict[str, Any]) -> tuple[float, float]:
    return interval_from(plain["interval"])


def _or(number: float | None, missing: float) -> float:
    return missing if number is None else number
