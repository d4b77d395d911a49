"""What earlier calls saw of a journal's samples, and the caveats that follow for this one."""

import itertools
import json
import sqlite3
from typing import Any

from relpac.results.numbers import as_written
from relpac.run.arguments.arms import describe
from relpac.run.arguments.plan import Plan
from relpac.run.table.cells import Note, Seen

Settings = dict[str, Any]


def settings_of(plan: Plan) -> Settings:
    """The choices that must be made without seeing the samples."""
    goal = plan.problem.goal
    settings: Settings = {
        "rtol": goal.rtol,
        "atol": goal.atol,
        "confidence": goal.confidence,
        "method": plan.method.name,
        "assumption": describe(plan.assumptions, paired=plan.problem.paired),
    }
    if plan.asked is not None and not plan.asked.compares:  # it has no tolerance of its own
        del settings["rtol"], settings["atol"]
    if plan.metrics:
        settings["metric"] = plan.metrics[0]
    if len(set(plan.assumptions)) > 1 or plan.options.assume is plan.options.bounds is None:
        pairs = zip(plan.names, plan.assumptions, strict=True)
        del settings["assumption"]
        settings |= {f"assumption of arm {name}": str(each) for name, each in pairs}
    for limit in plan.asked.limits if plan.asked else ():
        settings[f"limit on {limit.metric or 'the score'}"] = f"{limit} ({limit.assumption})"
    if plan.options.penalty is not None:
        settings["penalty"] = plan.options.penalty
    return settings


def earlier_settings(db: sqlite3.Connection) -> list[Settings]:
    return [json.loads(text) for (text,) in db.execute("SELECT * FROM settings ORDER BY rowid")]


def write_settings(db: sqlite3.Connection, settings: list[Settings]) -> None:
    db.execute("DELETE FROM settings")
    rows = [(json.dumps(each, sort_keys=True),) for each in settings]
    db.executemany("INSERT OR IGNORE INTO settings VALUES (?)", rows)


def caveats_for(
    plan: Plan, earlier: list[Settings], notes: list[tuple[int, Note]], *, any_failure: bool
) -> dict[str, str]:
    """`notes` are those on samples that ended earlier calls, each with its arm."""
    caveats, now = {}, settings_of(plan)
    # Another metric is another question, with a tolerance and an assumption of its own.
    earlier = [each for each in earlier if each.get("metric") == now.get("metric")]
    if "assumption" in now:
        now |= {f"assumption of arm {name}": str(plan.assumptions[0]) for name in plan.names}
    if not any_failure:
        now.pop("penalty", None)
    changes = {
        key: was for each in earlier for key, was in each.items() if now.get(key, was) != was
    }
    outside = {arm: note.value for arm, note in notes if note.kind == Seen.OUTSIDE_BOUNDS}
    # One such failure may be a mistake that was then mended.
    if (count := len({each for each in notes if each[1].kind == Seen.ENDED_A_CALL})) > 1:
        caveats["redrawn"] = (
            f"{count:,} failed samples each ended a call, and were drawn again by the next. If "
            "failing depends on the score, the means are those of the attempts that succeed."
        )
    if changes:
        before = ", ".join(itertools.starmap(_in_words, list(changes.items())[:5]))
        caveats["settings"] = (
            f"This journal's samples were judged before with other settings ({before}). The "
            "guarantee does not cover settings chosen after seeing them; a new journal would."
        )
    for arm, value in list(outside.items())[:1]:
        which = f"Candidate {plan.names[arm]!r}" if plan.selecting else "The sampler"
        caveats["bounds"] = (
            f"{which} gave {value:.6g} in an earlier call, outside its bounds of the time. Neither "
            "drawing it again nor fitting the bounds to it shows that they hold. Cap the scores."
        )
    return caveats


def _in_words(key: str, value: Any) -> str:
    shown = as_written(value, digits=6) if isinstance(value, float) else repr(value)
    return f"{key.replace('assumption of arm', 'assumption of candidate', 1)} {shown}"
