"""A look through a journal's rows before a run: which can be used, and what the others show."""

import sqlite3
from pathlib import Path

import numpy as np

from relpac.errors import JournalError
from relpac.run.arguments.plan import Plan
from relpac.run.journal import access, file
from relpac.run.journal.rows import sample_of
from relpac.run.table.cells import Note, Seen, Span
from relpac.run.table.failure import FailureKind
from relpac.run.table.limits import Limits


class Survey:
    """What a journal holds of the plan's arms, by their positions in the plan.

    Attributes
    ----------
    spans
        For each arm, in order, the cells that this run can use.
    endings
        Notes on the samples that ended earlier calls, each with its arm.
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
        self.unscored: list[file.Row] = []
        self.incomplete: set[int] = set()
        self.runs: list[file.Row] = []
        self.any_failure = False
        self.overrun_limits: set[float] = set()
        self._plan, self._primary = plan, primary
        self._arms = {lane: arm for arm, lane in enumerate(plan.lanes)}
        self._any_success = True

    def read(self, db: sqlite3.Connection, path: Path) -> None:
        rows = file.read_rows(db)
        self._any_success = any(row.names or np.isfinite(row.values).any() for row in rows)
        rows.close()
        ended = []
        for row in access.checked_rows(db, path, self._plan.seed):
            self._check_kind(row, path)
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
            if row.failure is not None and self._any_success:
                ended.append((arm, Note(row.start, Seen.ENDED_A_CALL)))
            if self._plan.metrics:
                self.incomplete.add(row.arm)
            if row.stop > row.start + 1 and not self._plan.arms[arm].vectorized:
                self.runs.append(row)
        self.endings += ended[:1]
        query = "SELECT arm, sample, kind, value FROM notes WHERE kind IN (?, ?)"
        for lane, at, kind, value in db.execute(query, [Seen.OUTSIDE_BOUNDS, Seen.ENDED_A_CALL]):
            if lane in self._arms:
                self.endings.append((self._arms[lane], Note(at, Seen(kind), value)))

    def can_use(self, row: file.Row) -> bool:
        """A row is drawn again if it lacks a metric, or holds a failure that would end the run."""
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
        limits = Limits.of(plan.assumptions[self._arms[row.arm]])
        kind = FailureKind.ERROR if failure is None else failure.kind
        ends_run = limits.unfit if plan.ends_on(kind) else limits.outside
        return not ends_run(values).any()

    def _check_kind(self, row: file.Row, path: Path) -> None:
        if self._primary is not None or not self._plan.metrics:
            return
        if row.names is not None:
            self.unscored.append(row)
        elif np.isfinite(row.values).any():
            raise JournalError(
                f"The journal {path} holds plain numbers, and cannot tell whether they are the "
                f"metric {self._plan.metrics[0]!r}. Name no metric, or give another path."
            )
