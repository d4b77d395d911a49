"""Feeds a method from the sample table, and says which cells it is waiting for.

The engine calls no sampler, and knows nothing of what kind of answer the method gives.
"""

import copy
import math
import operator
import time
from collections.abc import Callable
from typing import Any, Literal, Self, TypeGuard

import attrs
import numpy as np

from relpac._support.arrays import Bools, Floats
from relpac.assets import signed
from relpac.confidence import evidence_for
from relpac.errors import SampleError
from relpac.messages import message_of
from relpac.proofs.rows import by_figure
from relpac.protocol import Board, Draw, Peek, Request, Verdict, cut_evenly
from relpac.results.fields import Status
from relpac.run.arguments.plan import Plan
from relpac.run.cells.columns import Fault, SampleColumn
from relpac.run.cells.records import Cells, Failure
from relpac.run.cells.streams import method_rng


@attrs.define
class Halt(Exception):
    """A sample, or with no `index` an arm, has ended the run. Users get it as a `SampleError`."""

    arm: int
    index: int | None
    failure: Failure
    preface: str = ""


@attrs.define
class _Demand:
    """A request, cut to what the budget, the instances and any failure allow."""

    request: Request
    arms: list[int]
    counts: list[int]
    ending: Literal["budget", "exhausted", "used up"] | None = None
    #: The arm whose failure ends the run, once the samples before it are in.
    failing: int | None = None


class Engine:
    """The state of a run.

    Attributes
    ----------
    waiting
        For each arm that holds the method up, the index to which its column must be filled.
    observers
        Called with the run after each `Draw` is served (the last too), so at points that depend
        on the seed alone.
    rows
        If the arms are paired, each one's used samples in the user's sign, batch by batch.
    caveats
        What the samples show against the premises of the guarantee, by topic.
    faulty
        The arms that have met a cell which cannot be read; more samples of them are of no use.
    mid_step
        True while the board and the method may disagree, as they do if Ctrl-C lands there.
    """

    def __init__(self, plan: Plan) -> None:
        problem, size = plan.problem, len(plan.arms)
        self.plan = plan
        pairs = enumerate(zip(plan.layouts(), plan.assumptions, strict=True))
        self.columns = [
            SampleColumn(
                *both, *plan.readings_of(arm), sign=plan.sign, penalty=plan.options.penalty
            )
            for arm, both in pairs
        ]
        populations = list(map(plan.population_of, range(size)))
        #: For each limit, the evidence on its metric for each arm.
        self.limit_evidence = [list(map(evidence_for, own, populations)) for own in plan.limited]
        self.evidence = plan.method._evidence(problem, plan.own_orders())
        self.rows: list[list[Floats]] = [[] for _ in range(size if problem.paired else 0)]
        self.board = Board(
            counts=np.zeros(size, np.int64),
            means=np.zeros(size),
            variances=np.zeros(size),
            dropped=np.zeros(size, bool),
            remaining=problem.max_samples or math.inf,
            rng=method_rng(plan.seed),
            open=np.ones(size, bool),
            evidence=self.evidence,
        )
        self.status: Status = "running"
        self.n_samples = self.n_drawn = 0
        self.verdict: Verdict | None = None
        self.waiting: dict[int, int] = {}
        self.faulty = np.zeros(size, bool)
        self.mid_step = False
        self.observers: list[Callable[[Engine], None]] = []
        self.caveats: dict[str, str] = {}
        #: The summary's latest answer, after the state of the run for which it holds.
        self.answered: tuple[object, Any] | None = None
        self._steps = plan.method._start(problem, self.board)
        self._resume(None)

    @property
    def done(self) -> bool:
        return self.status != "running"

    @property
    def has_mean(self) -> Bools:
        """Which arms have a sample, or scores that were known before the run."""
        found: Bools = self.board.counts > 0
        if self.plan.weighting is not None:
            found[list(self.plan.weighting.known)] = True
        return found

    def preview(self) -> Self | None:
        """Within the first batch, a copy that has used the samples which are in; otherwise None."""
        if self.n_samples or not self.n_drawn or self.mid_step:
            return None
        twin = copy.copy(self)
        twin.rows = [[] for _ in self.rows]
        twin.evidence = [each.copy() for each in self.evidence]
        twin.limit_evidence = [[each.copy() for each in own] for own in self.limit_evidence]
        arrays = {
            name: getattr(self.board, name).copy() for name in ("counts", "means", "variances")
        }
        twin.board = attrs.evolve(self.board, gap=None, **arrays)
        for arm, count in zip(self._demand.arms, self._demand.counts, strict=True):
            twin._absorb(arm, self.columns[arm].ready(count))
        return twin if twin.n_samples else None

    def put(self, cells: Cells) -> None:
        """Store new cells, in any order: a run of scalar samples, or one whole block."""
        column = self.columns[cells.arm]
        column.put(cells)
        self.n_drawn += cells.values.size
        if column.fault is not None:
            self.faulty[cells.arm] = True
        if cells.arm in self.waiting:
            if column.fault is not None:
                self._review()
            elif column.filled >= self.waiting[cells.arm]:
                del self.waiting[cells.arm]

    def advance(self, deadline: float = math.inf) -> None:
        """Run the method as far as the stored cells allow, or until monotonic time `deadline`."""
        while not self.done and not self.waiting:
            self._serve()
            if not self.done and not self.waiting and time.monotonic() >= deadline:
                return

    def stop(self, status: Status, *, mid_batch: bool = False) -> None:
        """End the run. With `mid_batch`, the samples of the unfinished batch are used first."""
        if mid_batch := mid_batch and not self.done:
            for arm, count in zip(self._demand.arms, self._demand.counts, strict=True):
                self._use(arm, min(count, self.columns[arm].readable - self.columns[arm].used))
        self.status = status
        self.waiting = {}
        self._steps.close()
        if mid_batch:
            self._notify()

    def _resume(self, reply: Any) -> None:
        try:
            request = self._steps.send(reply)
        except StopIteration as stop:
            self._finish(stop.value)
        except SampleError as refusal:
            # A method knows an arm by its position, and words its complaint as a Failure's reason.
            if refusal.result is not None or not _is_one(arm := refusal.arm):
                raise
            failure = Failure(message_of(refusal), refusal.value)
            raise Halt(int(arm), refusal.index or 0, failure) from None
        else:
            self._demand = self._admit(request)
            self._review()

    def _finish(self, verdict: Verdict) -> None:
        self.verdict = verdict
        self.stop("certified" if verdict.certified and self.plan.method.certifies else "finished")

    def _admit(self, request: Request) -> _Demand:
        demand = self._parse(request)
        population, board = self.plan.problem.population, self.board
        if population is not None and any(
            self.columns[arm].used + count > population
            for arm, count in zip(demand.arms, demand.counts, strict=True)
        ):
            arms = np.flatnonzero(board.open).tolist()
            demand = _Demand(request, arms, (population - board.counts[arms]).tolist(), "exhausted")
        elif self.plan.supply is not None and any(demand.counts):
            left = self.plan.supply - board.counts
            demand.counts = np.minimum(demand.counts, left[demand.arms]).tolist()
            if not any(demand.counts):  # the rest of the open arms' rows still help the guess
                arms = np.flatnonzero(board.open).tolist()
                demand = _Demand(request, arms, left[arms].tolist(), "used up")
        if sum(demand.counts) > board.remaining:
            demand.counts = cut_evenly(demand.counts, board.remaining).tolist()
            demand.ending = "budget"
        return demand

    def _parse(self, request: Request) -> _Demand:
        if not isinstance(request, Draw | Peek):
            raise self.plan.method._broken(f"yielded {request!r}; it must yield Draw or Peek")
        n = request.n if isinstance(request, Draw) else 1
        try:
            arms = _as_list(request.arms, 1)
            counts = _as_list(n, len(arms))
        except TypeError:
            raise self.plan.method._broken(
                f"yielded {request!r}; arms and counts must be integers"
            ) from None
        if not (
            len(set(arms)) == len(arms) == len(counts) > 0
            and 0 <= min(arms) <= max(arms) < len(self.columns)
            and min(counts) >= 0
        ):
            raise self.plan.method._broken(
                f"yielded {request!r}; it needs distinct arms and a count for each"
            )
        return _Demand(request, arms, counts)

    def _review(self) -> None:
        """Cut the demand at the failures known so far, and list what it still lacks."""
        demand = self._demand
        for position, arm in enumerate(demand.arms):
            column = self.columns[arm]
            if column.fault is None:
                continue
            before = column.fault.row - column.used
            if before < demand.counts[position] and self._ends_run(column.fault):
                # Arms take turns, so which failure comes first does not depend on the workers.
                demand.counts = [
                    min(count, before + (other < position))
                    for other, count in enumerate(demand.counts)
                ]
                demand.failing = arm
        self.waiting = {}
        for arm, count in zip(demand.arms, demand.counts, strict=True):
            column = self.columns[arm]
            if column.fault is None and column.filled < column.used + count:
                self.waiting[arm] = column.used + count

    def _ends_run(self, fault: Fault) -> bool:
        return fault.fatal or self.plan.ends_on(fault.failure.kind)

    def _serve(self) -> None:
        demand, request = self._demand, self._demand.request
        if isinstance(request, Peek) and demand.ending is None and demand.failing is None:
            replies = self._peek(demand.arms, request.limit)
            self._resume(replies[0] if _is_one(request.arms) else replies)
            return
        self.mid_step = True
        replies = list(map(self._use, demand.arms, demand.counts))
        if demand.failing is not None:
            raise self._halt(demand.failing)
        if self.plan.problem.may_drop and self.board.dropped.all():
            raise self._halt(demand.arms[-1], "Every candidate failed and was dropped. ")
        if demand.ending == "budget":
            self.stop("budget")
        elif demand.ending == "used up":
            self.stop("finished")
        elif demand.ending == "exhausted":
            self._finish(self.plan.method._exact(self.board))
        else:
            self._resume(replies[0] if _is_one(request.arms) else replies)
        self.mid_step = False
        self._notify()

    def _notify(self) -> None:
        for observe in self.observers:
            observe(self)

    def _peek(self, arms: list[int], limit: int | None) -> list[Floats]:
        most = min(self.board.remaining / len(arms), limit or math.inf)
        views = [self.columns[arm].peek(most) for arm in arms]
        size = min(view.size for view in views)
        return [view[:size] for view in views]

    def _use(self, arm: int, count: int) -> Floats:
        column = self.columns[arm]
        if at_fault := column.readable < column.used + count:
            count = column.readable - column.used
            self.board.dropped[arm], self.board.open[arm] = True, False
        self._absorb(arm, values := column.take(count))
        if at_fault:
            column.meet_fault()
        return values

    def _absorb(self, arm: int, values: Floats) -> None:
        if values.ndim > 1:
            values, *limited = by_figure([each.laws[arm] for each in self.plan.figures], values)
            for evidence, own in zip(self.limit_evidence, limited, strict=True):
                evidence[arm].absorb(own)
        if len(values):
            board, stats = self.board, self.evidence[arm].stats
            if self.rows:
                self.rows[arm].append(signed(values, self.plan.sign).copy())
            self.evidence[arm].absorb(values)
            board.counts[arm], board.means[arm] = stats.count, self.evidence[arm].mean
            board.variances[arm] = stats.variance
            board.remaining -= len(values)
            self.n_samples += len(values)

    def _halt(self, arm: int, preface: str = "") -> Halt:
        fault = self.columns[arm].meet_fault()
        return Halt(arm, fault.row, fault.failure, preface)


def _is_one(value: Any) -> TypeGuard[int]:
    return isinstance(value, int | np.integer)


def _as_list(value: Any, copies: int) -> list[int]:
    if _is_one(value):
        return [int(value)] * copies
    return list(map(operator.index, value.tolist() if isinstance(value, np.ndarray) else value))
