"""From a run's state to a result that later samples leave alone."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from relpac._lazy import ByName, Lazy, known
from relpac._types import Ints
from relpac.confidence import Evidence
from relpac.names import printable
from relpac.result import ArmSummary, Checkpoint, Estimate, Selection, State
from relpac.run.instances import count_instances, scope_of
from relpac.run.notes import Seen
from relpac.run.roster import describe

if TYPE_CHECKING:
    from relpac.run.engine import Run


class Summariser:
    """Builds results. It freezes only the arms that moved since the last one."""

    def __init__(self, run: Run) -> None:
        plan = run.plan
        self.history: list[Checkpoint] | None = None
        self._run = run
        self._positions = {name: position for position, name in enumerate(plan.names)}
        self._assumption = describe(plan.assumptions, paired=plan.problem.paired)
        n_instances = None if plan.instances is None else count_instances(plan.instances)
        self._scope = scope_of(n_instances, one_pass=plan.problem.population is not None)
        self._frozen: dict[int, tuple[Evidence, Lazy[tuple[float, float]]]] = {}
        self._frozen_counts = np.full(len(plan.names), -1)

    def leader(self) -> int | None:
        """The arm that the run would report now; None before any sample."""
        board = self._run.board
        if board.leader is not None and not board.dropped[board.leader]:
            return board.leader
        usable = (board.counts > 0) & ~board.dropped
        for candidates in (usable & board.open, usable):
            if candidates.any():
                return int(np.where(candidates, board.means, -np.inf).argmax())
        return None

    def intervals(self) -> Callable[[int], tuple[float, float]]:
        """Each arm's interval as of now, in the method's sign, computed when asked for."""
        frozen = self._freeze()
        return lambda arm: frozen[arm][1]()

    def checkpoint(self, gap: Lazy[float] | None = None) -> Checkpoint:
        """The run as of now. Pass its `gap` if that is at hand, since it is costly."""
        run, leader = self._run, self.leader()
        counts, means = run.board.counts.tolist(), (run.plan.sign * run.board.means).tolist()
        return Checkpoint(
            n_samples=run.n_samples,
            best=None if leader is None else run.plan.names[leader],
            gap=(gap or self.gap(leader))(),
            counts=tuple(counts),
            means=tuple(mean if count else None for count, mean in zip(counts, means, strict=True)),
        )

    def result(self) -> Selection | Estimate:
        run, plan, leader = self._run, self._run.plan, self.leader()
        failures = run.board.dropped + np.array([column.n_penalties for column in run.columns])
        gap, history = self.gap(leader), tuple(self.history or ())
        if self.history is not None and run.done:
            earlier = (point for point in history if point.n_samples < run.n_samples)
            history = (*earlier, self.checkpoint(gap))
        shared: dict[str, Any] = {
            "status": run.status,
            "n_samples": run.n_samples,
            "n_drawn": run.n_drawn,
            "n_failures": int(failures.sum()),
            "failure": self._failure(failures),
            "arms": self._arms(leader, failures.tolist()),
            "method": plan.method.name,
            "seed": plan.seed,
            "rtol": plan.problem.goal.rtol,
            "atol": plan.problem.goal.atol,
            "confidence": plan.problem.goal.confidence,
            "assumption": self._assumption,
            "details": dict(run.board.details),
            "history": history,
            "gap": gap,
            "caveats": tuple(run.caveats.values()),
            "n_retries": self._n_retries(),
            "scope": self._scope,
        }
        if plan.selecting:
            best = None if leader is None else plan.names[leader]
            return Selection(best=best, minimize=plan.problem.negated, **shared)
        return Estimate(value=self._value(), interval=self._estimate_interval(), **shared)

    def _freeze(self) -> dict[int, tuple[Evidence, Lazy[tuple[float, float]]]]:
        run = self._run
        risk = run.plan.problem.goal.risk / len(run.columns)
        moved = np.flatnonzero(run.board.counts != self._frozen_counts).tolist()
        if moved:
            self._frozen, self._frozen_counts = dict(self._frozen), run.board.counts.copy()
        for arm in moved:
            evidence = run.evidence[arm].copy()
            self._frozen[arm] = evidence, Lazy(functools.partial(evidence.interval, risk=risk))
        return self._frozen

    def _arms(self, leader: int | None, failures: list[int]) -> ByName[ArmSummary]:
        frozen, sign = self._freeze(), self._run.plan.sign
        is_open, dropped = self._run.board.open.copy(), self._run.board.dropped.copy()

        def summarise(arm: int) -> ArmSummary:
            evidence, interval = frozen[arm]
            count = evidence.stats.count
            state: State = "dropped" if dropped[arm] else "open" if is_open[arm] else "closed"
            return ArmSummary(
                n_samples=count,
                mean=sign * evidence.stats.mean + 0.0 if count else math.nan,
                std=math.sqrt(evidence.stats.squares / (count - 1)) if count > 1 else math.nan,
                interval=Lazy(lambda: _signed(interval(), sign)),
                state="best" if arm == leader else state,
                n_failures=failures[arm],
            )

        return ByName(self._positions, summarise)

    def _failure(self, counts: Ints) -> str | None:
        """Why the first arm with a failure failed, in one line."""
        arm = int((counts > 0).argmax())
        failure = self._run.columns[arm].first_failure
        if not counts[arm] or failure is None:
            return None
        plan = self._run.plan
        which = f"Arm {printable(plan.names[arm])}" if plan.selecting else "The sampler"
        return f"{which} {printable(failure.gist())}"

    def _n_retries(self) -> int:
        kinds = Seen.RETRIED, Seen.RETRIED_IN_VAIN
        notes = (note for column in self._run.columns for note in column.notes)
        return int(sum(note.value for note in notes if note.kind in kinds))

    def _value(self) -> float | None:
        run = self._run
        if run.value is None and run.n_samples:
            return float(run.board.means[0])
        return run.value

    def _estimate_interval(self) -> Lazy[tuple[float, float]]:
        own = self._run.board.interval
        return self._freeze()[0][1] if own is None else known((float(own[0]), float(own[1])))

    def gap(self, leader: int | None) -> Lazy[float]:
        """The result's `gap` as of now, computed when asked for."""
        board = self._run.board
        if not self._run.plan.selecting:
            value, interval = self._value(), self._estimate_interval()
            if value is None:
                return known(math.inf)
            return Lazy(lambda: max(value - interval()[0], interval()[1] - value))
        if leader is None:
            return known(math.inf)
        rivals = [arm for arm in np.flatnonzero(~board.dropped).tolist() if arm != leader]
        if not rivals:
            return known(0.0)
        if board.gap is not None:
            return Lazy(board.gap(leader))
        of = self.intervals()
        return Lazy(lambda: max(0.0, max(of(arm)[1] for arm in rivals) - of(leader)[0]))


def _signed(interval: tuple[float, float], sign: int) -> tuple[float, float]:
    low, high = interval if sign > 0 else (-interval[1], -interval[0])
    return float(low) + 0.0, float(high) + 0.0
