"""What earlier calls saw of a journal's samples, and the caveats that follow for this one."""

import json
import sqlite3
from collections.abc import Mapping
from typing import Any

from relpac.run.arguments.arms import describe
from relpac.run.arguments.plan import Plan
from relpac.run.journal import file

Settings = dict[str, Any]
_KEYS = ("rtol", "atol", "confidence", "method", "assumption")


def settings_of(plan: Plan) -> Settings:
    """The choices that must be made without seeing the samples."""
    goal, assumption = plan.problem.goal, describe(plan.assumptions, paired=plan.problem.paired)
    chosen = goal.rtol, goal.atol, goal.confidence, plan.method.name, assumption
    return dict(zip(_KEYS, chosen, strict=True))


def earlier_settings(db: sqlite3.Connection) -> list[Settings]:
    if file.format_of(db) > 1:
        return [json.loads(text) for (text,) in db.execute("SELECT * FROM settings ORDER BY rowid")]
    summary = file.read_summary(db)
    return [] if summary is None else [{key: summary[key] for key in _KEYS}]


def write_settings(db: sqlite3.Connection, settings: list[Settings]) -> None:
    db.execute("DELETE FROM settings")
    rows = [(json.dumps(each, sort_keys=True),) for each in settings]
    db.executemany("INSERT OR IGNORE INTO settings VALUES (?)", rows)


def caveats_for(
    plan: Plan, earlier: list[Settings], outside: Mapping[int, float]
) -> dict[str, str]:
    """`outside` holds, for some arms, a value that once broke their bounds."""
    caveats, now = {}, settings_of(plan)
    changes = {key: each[key] for each in earlier for key in _KEYS if each[key] != now[key]}
    if changes:
        before = ", ".join(f"{key} {value!r}" for key, value in changes.items())
        caveats["settings"] = (
            f"This journal's samples were judged before with other settings ({before}). The "
            "guarantee does not cover settings chosen after seeing them; a new journal would."
        )
    for arm, value in list(outside.items())[:1]:
        which = f"Arm {plan.names[arm]!r}" if plan.selecting else "The sampler"
        caveats["bounds"] = (
            f"{which} gave {value:.6g} in an earlier call, outside its bounds of the time. Neither "
            "drawing it again nor fitting the bounds to it shows that they hold. Cap the scores."
        )
    return caveats
