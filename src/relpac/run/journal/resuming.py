"""Which stored samples a call can use, and what earlier calls mean for its guarantee."""

import itertools
import json
import math
import sqlite3
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from relpac.errors import JournalError, warn
from relpac.messages import Message
from relpac.questions import AskedGate
from relpac.results.numbers import as_written
from relpac.results.records import Estimate, Selection
from relpac.run.arguments.arms import describe
from relpac.run.arguments.options import Options
from relpac.run.arguments.plan import Plan
from relpac.run.cells.allowed import AllowedValues
from relpac.run.cells.records import FailureKind, Note, Seen, Span
from relpac.run.journal import checksums, choices
from relpac.run.journal.formats import UNRECORDED
from relpac.run.journal.rows import StoredRow, checked_rows, read_rows, sample_of

# Earlier formats kept the limit that a command ran past to six digits.
_SAME_LIMIT = 1e-5
# A refusal says nothing of its sample, and a value outside the bounds has a caveat of its own.
_NO_REDRAW = FailureKind.REFUSED, FailureKind.OUTSIDE_BOUNDS

Settings = dict[str, Any]


class Survey:
    """What a journal holds of the plan's arms, by their positions in the plan.

    Attributes
    ----------
    spans
        For each arm, in order, the cells that this run can use.
    endings
        Notes on the samples that failed in earlier calls and are drawn again, each with its arm.
    failed_before
        For each arm, the indices of those whose failure may have depended on them.
    unscored
        The rows that were stored before any call named a metric.
    incomplete
        The lanes that have samples which will be drawn again for a metric.
    runs
        Those of their rows that hold several plain samples of a scalar arm.
    overrun_limits
        Each `sample_timeout` that one of those cells ran past.
    """

    def __init__(self, plan: Plan, primary: str | None) -> None:
        self.spans: dict[int, list[Span]] = {}
        self.endings: list[tuple[int, Note]] = []
        self.failed_before: dict[int, set[int]] = {}
        self.unscored: list[StoredRow] = []
        self.incomplete: set[int] = set()
        self.runs: list[StoredRow] = []
        self.any_failure = False
        self.overrun_limits: set[float] = set()
        self._plan, self._primary = plan, primary
        self._arms = {lane: arm for arm, lane in enumerate(plan.lanes)}
        self._any_success = True
        #: For every lane, in the plan or not, the sum and the number of its finite scores.
        self._sums: dict[int, float] = {}
        self._counts: Counter[int] = Counter()

    def read(self, db: sqlite3.Connection, path: Path) -> None:
        """Go through every row of a journal, checking it, and fill in the attributes."""
        rows = read_rows(db)
        self._any_success = any(row.names or np.isfinite(row.values).any() for row in rows)
        rows.close()
        for row in checked_rows(db, path, self._plan.seed):
            self._check_kind(row, path)
            if scores := list(filter(math.isfinite, row.values.tolist())):
                self._sums[row.arm] = self._sums.get(row.arm, 0.0) + sum(scores)
                self._counts[row.arm] += len(scores)
            if (arm := self._arms.get(row.arm)) is None:
                continue
            number = None if row.failure is None else row.failure.number
            if number is not None and row.failed_as(FailureKind.OUTSIDE_BOUNDS):
                self.endings.append((arm, Note(row.start, Seen.OUTSIDE_BOUNDS, number)))
            self.any_failure |= row.failure is not None
            if self.can_use(row):
                if number is not None and row.failed_as(FailureKind.TIMED_OUT):
                    self.overrun_limits.add(number)
                spans = self.spans.setdefault(arm, [])
                joins = spans and spans[-1][1] == row.start
                spans.append((spans.pop()[0] if joins else row.start, row.stop))
                continue
            if row.failure and self._any_success and row.failure.kind not in _NO_REDRAW:
                failed = row.start + int(np.isfinite(row.values).argmin())
                self.endings.append((arm, Note(failed, Seen.ENDED_A_CALL)))
            if self._plan.metrics:
                self.incomplete.add(row.arm)
            if row.stop > row.start + 1 and not self._plan.arms[arm].vectorized:
                self.runs.append(row)
        query = "SELECT arm, sample, kind, value FROM notes WHERE kind IN (?, ?)"
        for lane, at, kind, value in db.execute(query, [Seen.OUTSIDE_BOUNDS, Seen.ENDED_A_CALL]):
            if lane in self._arms:
                self.endings.append((self._arms[lane], Note(at, Seen(kind), value)))
        for arm, note in self.endings:
            if note.kind == Seen.ENDED_A_CALL:
                self.failed_before.setdefault(arm, set()).add(note.row)

    def first_missing(self, arm: int) -> int:
        """Return the index of an arm's first sample that has to be drawn."""
        start, stop = self.spans.get(arm, [(0, 0)])[0]
        return 0 if start else stop

    def passed_over(self) -> list[int]:
        """Return the lanes that the call leaves out, perhaps because they looked poor."""
        means = {lane: total / self._counts[lane] for lane, total in self._sums.items()}
        return choices.passed_over(self._plan, means, self._primary)

    def can_use(self, row: StoredRow) -> bool:
        """Return whether this run can use a row.

        If the row lacks a metric, or holds a failure that would end the run, it is drawn again.
        """
        plan = self._plan
        if row.failure is None and not plan.metrics:
            return True
        values, failure, metrics = sample_of(row, plan.metrics, self._primary)
        if failure is not None and failure.fatal:
            return not plan.metrics  # the call names none, and its error will list them
        if row.failure is None and not set(plan.metrics) <= set(metrics or ()):
            return False
        if plan.options.penalty is not None and row.failure is not None:
            whole_call = values.size > 1 and metrics is None and np.isnan(values).all()
            if not self._any_success or (whole_call and not row.failed_as(FailureKind.NOT_FINITE)):
                return False
        if row.failure is None and failure is None:
            return True
        allowed = AllowedValues.of(plan.assumptions[self._arms[row.arm]])
        kind = FailureKind.ERROR if failure is None else failure.kind
        ends_run = allowed.unfit if plan.ends_on(kind) else allowed.outside
        return not ends_run(values).any()

    def _check_kind(self, row: StoredRow, path: Path) -> None:
        """Refuse plain numbers where a metric is first named, and note mappings to be scored."""
        if self._primary is not None or not self._plan.metrics:
            return
        if row.names is not None:
            self.unscored.append(row)
        elif np.isfinite(row.values).any():
            raise JournalError(
                Message(
                    "The journal {path} holds plain numbers, and cannot tell whether they are the "
                    "metric {name!r}. Give no `metric`, or give another path.",
                    path=path,
                    name=self._plan.metrics[0],
                )
            )


def loosest_limit(
    before: float | str | None, survey: Survey, options: Options, path: Path
) -> float | None:
    """Return the longest that a stored sample may take, this call's included, or None for any time.

    `before` is that figure for the earlier calls. Under "raise" a sample that ran out of time is
    drawn again, so no score rests on the limit. Otherwise the journal is refused if a tighter limit
    might have failed a stored score, or a looser one might have saved a stored failure.
    """
    now = options.sample_timeout or math.inf
    was = now if before == UNRECORDED else float(before or math.inf)
    if options.on_error != "raise":
        met = survey.overrun_limits
        others = {limit for limit in met if not math.isclose(limit, now, rel_tol=_SAME_LIMIT)}
        if survey.spans and now < was:
            others.add(was)
        if others:
            raise _other_limit(min(others), path)
        if before == UNRECORDED and now < math.inf and not met:
            warn(Message("The journal does not record its `sample_timeout`, so it takes this one."))
    return None if math.inf in (was, now) else max(was, now)


def _other_limit(limit: float, path: Path) -> JournalError:
    stated = Message("`sample_timeout={limit!r}`", limit=limit)
    if limit == math.inf:
        stated = Message("no `sample_timeout`")
    return JournalError(
        Message(
            "The scores in the journal {path} were made with {stated}, and with a penalty or "
            "'drop' the limit is part of a score. Keep that limit, or give another path.",
            path=path,
            stated=stated,
        )
    )


def settings_of(plan: Plan) -> Settings:
    """Return the choices that must be made without seeing the samples."""
    goal = plan.goal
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
    if isinstance(plan.asked, AskedGate):
        for tolerance, figure in zip(plan.asked.tolerances[1:], plan.figures[1:], strict=True):
            settings[f"statistic of {tolerance.metric}"] = choices.statistic_of(figure)
    elif plan.asked is not None:
        for limit, figure in zip(plan.asked.limits, plan.figures[1:], strict=True):
            key = f"limit on {limit.metric or 'the score'}"
            said = f"{limit} ({limit.assumption}){choices.weights_of(figure)}"
            settings[key] = (
                " and ".join(sorted([str(settings[key]), said])) if key in settings else said
            )
    if (own := plan.figures[0]).named is not None:
        settings["statistic"] = choices.statistic_of(own)
    if plan.options.penalty is not None:
        settings["penalty"] = plan.options.penalty
    return settings | choices.question_of(plan.asked, plan.names)


def settings_behind(
    plan: Plan, survey: Survey, facts: dict[str, Any], last: Selection | Estimate | None
) -> list[Settings]:
    """Return what else this call changes since the one that left `facts` and the `last` result."""
    found: list[Settings] = []
    if facts.get("last arms") != sorted(plan.lanes) and (lanes := survey.passed_over()):
        found.append({"left out": lanes})
    # A run that had its answer is not given a second chance by the new rule.
    if last is None or last.status in ("certified", "finished"):
        return found
    if last.method in choices.DEFAULT_METHODS and facts["rules"] != choices.rules_of(plan):
        found.append({"rules": facts["rules"], "metric": last.metric})
    return found


def earlier_settings(db: sqlite3.Connection) -> list[Settings]:
    """Return the settings of each earlier call, oldest first."""
    checksums.verify(db, "settings")
    return [json.loads(text) for (text,) in db.execute("SELECT * FROM settings ORDER BY rowid")]


def write_settings(db: sqlite3.Connection, settings: list[Settings]) -> None:
    db.execute("DELETE FROM settings")
    rows = [(json.dumps(each, sort_keys=True),) for each in settings]
    db.executemany("INSERT OR IGNORE INTO settings VALUES (?)", rows)


def caveats_for(
    plan: Plan, earlier: list[Settings], notes: list[tuple[int, Note]], *, any_failure: bool
) -> dict[str, str]:
    """Return, by topic, the caveats that `earlier` settings and failures bring on this call.

    `notes` are those on samples that ended earlier calls, each with its arm.
    """
    caveats, now = {}, settings_of(plan) | {"rules": choices.rules_of(plan)}
    if left_out := {lane for each in earlier for lane in each.get("left out", ())} - {*plan.lanes}:
        caveats["left out"] = (
            f"This call leaves out {len(left_out):,} of the candidates that the journal has "
            "sampled. If those samples chose the ones that stay, the guarantee does not cover the "
            "choice. Keep them all, or use a new journal and a new seed."
        )
    # Another metric has a question, a tolerance and an assumption of its own. But a gate names
    # its candidates, and any metric may have chosen them.
    gate = plan.asked is not None and plan.asked.is_gate
    questions = [{"question": each["question"]} for each in earlier if gate and "question" in each]
    earlier = questions + [each for each in earlier if each.get("metric") == now.get("metric")]
    if "assumption" in now:
        now |= {f"assumption of arm {name}": str(plan.assumptions[0]) for name in plan.names}
    if not any_failure:
        now.pop("penalty", None)
    changes = {
        key: was for each in earlier for key, was in each.items() if now.get(key, was) != was
    }
    outside = {arm: note.value for arm, note in notes if note.kind == Seen.OUTSIDE_BOUNDS}
    if changes:
        before = ", ".join(itertools.starmap(_in_words, list(changes.items())[:5]))
        caveats["settings"] = (
            f"This journal's samples were judged before with other settings ({before}). The "
            "guarantee does not cover settings chosen after seeing them; a new journal would."
        )
    if outside:
        arm, value = next(iter(outside.items()))
        which = f"Candidate {plan.names[arm]!r}" if plan.selecting else "The sampler"
        caveats["bounds"] = (
            f"{which} gave {value:.6g} in an earlier call, outside its bounds of the time. Neither "
            "drawing it again nor fitting the bounds to it shows that they hold. Cap the scores."
        )
    return caveats


def _in_words(key: str, value: Any) -> str:
    if key == "rules":
        return "the stopping rule of another release"
    shown = as_written(value, digits=6) if isinstance(value, float) else repr(value)
    return f"{key.replace('assumption of arm', 'assumption of candidate', 1)} {shown}"
