"""From a run's state to a result that later samples leave alone."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Assumption
from relpac.confidence import Evidence
from relpac.names import printable
from relpac.proofs.differences import (
    Differences,
    MeanLimits,
    UnpairedDifferences,
    guarded,
    paired_differences,
)
from relpac.protocol import Answer, Choice
from relpac.results.fields import ArmSummary, Checkpoint, State
from relpac.results.lazy import ByName, Lazy, known
from relpac.results.phrases import quoted_name
from relpac.results.records import Estimate, Selection
from relpac.results.terms import Premise, Scope
from relpac.run.arguments.arms import describe
from relpac.run.arguments.plan import Plan
from relpac.run.cells.instances import count_instances
from relpac.run.cells.records import REPEATED
from relpac.run.engine import Engine
from relpac.run.leaders import Ranker
from relpac.run.metric_differences import ArmMetrics, KeptMetrics, assumed_by_limits
from relpac.run.pooling import as_a_gate, pooled_checkpoint

if TYPE_CHECKING:
    from relpac.selectors.betting.claims import Report


@attrs.frozen
class _FrozenArm:
    """An arm at one moment. Its `evidence` and `interval` are in the method's sign."""

    evidence: Evidence
    interval: Lazy[tuple[float, float]]
    metric_means: dict[str, float]
    metric_spreads: dict[str, tuple[int, float]]
    limit_intervals: Lazy[tuple[tuple[float, float], ...]]
    kept: ArmMetrics


def leader_of(engine: Engine) -> int | None:
    """The arm that the run would report now; None before any sample."""
    return next(iter(chosen_by(engine)), None)


def chosen_by(engine: Engine) -> tuple[int, ...]:
    """The arms of the answer that the run would report now."""
    return _answer(engine).chosen


class _Answer(NamedTuple):
    """The arms that are reported and, unless the question is the single best, their claims."""

    chosen: tuple[int, ...]
    report: "Report | None" = None


def _answer(engine: Engine) -> _Answer:
    """The answer as it stands, which is worked out once for each state of the run."""
    state = engine.status, engine.n_samples, int(engine.board.dropped.sum())
    if engine.answered is None or engine.answered[0] != state:
        engine.answered = state, _new_answer(engine)
    answer: _Answer = engine.answered[1]
    return answer


def _new_answer(engine: Engine) -> _Answer:
    board, verdict = engine.board, engine.verdict
    ranker = Ranker(engine, lambda: Summariser(engine).differences())
    if board._report is not None:
        report = board._report(None if verdict else ranker.best_of)
        return _Answer(tuple(report.chosen), report)
    final = engine.plan.method._keeps_its_choice or not engine.n_samples
    if isinstance(verdict, Choice) and final and not board.dropped[verdict.arm]:
        return _Answer((verdict.arm,))
    usable = np.flatnonzero(engine.has_mean & ~board.dropped)
    return _Answer(ranker.best_of(tuple(usable.tolist()), 1))


class Summariser:
    """Builds results. It freezes only the arms that moved since the last one."""

    def __init__(self, engine: Engine) -> None:
        plan = engine.plan
        self.history: list[Checkpoint] | None = [] if plan.options.history else None
        self.engine = engine
        self._positions = {name: position for position, name in enumerate(plan.keys)}
        self._premise, self._scope = _premise_of(plan), _scope_of(plan)
        self._limit_premises = tuple(
            Premise.of(own, describe(own, paired=False), paired=False) for own in plan.limited
        )
        if plan.gated:
            self._limit_premises = tuple(
                _premise_of(attrs.evolve(each, recorded=plan.recorded)) for each in plan.gated[1:]
            )
        self._frozen: dict[int, _FrozenArm] = {}
        self._frozen_counts = np.full(len(plan.names), -1)

    def intervals(self) -> Callable[[int], tuple[float, float]]:
        """Return a function from an arm to its interval as of now, in the method's sign."""
        frozen = self._freeze()
        return lambda arm: frozen[arm].interval()

    def record(self, engine: Engine) -> None:
        """Add to the history, once for each tenth more samples."""
        due = 1.1 * self.history[-1].n_samples if self.history else 0
        if self.history is not None and not engine.done and engine.n_samples >= due:
            self.history.append(self.checkpoint())

    def checkpoint(self, gap: Lazy[float] | None = None) -> Checkpoint:
        """Return the run as of now. Pass its `gap` if that is at hand, since it is costly."""
        engine, leader = self.engine, leader_of(self.engine)
        counts, means = (
            engine.board.counts.tolist(),
            (engine.plan.sign * engine.board.means).tolist(),
        )
        point = Checkpoint(
            n_samples=engine.n_samples,
            best=None if leader is None else engine.plan.names[leader],
            gap=(gap or self.gap(leader))(),
            counts=tuple(counts),
            means=tuple(
                mean if has else None for has, mean in zip(engine.has_mean, means, strict=True)
            ),
        )
        return point if engine.plan.slices is None else pooled_checkpoint(point, engine.plan.slices)

    def result(self) -> Selection | Estimate:
        """Return the result as of now, whether or not the run has ended."""
        if (preview := self.engine.preview()) is not None:
            return Summariser(preview).result()
        engine, plan, leader = self.engine, self.engine.plan, leader_of(self.engine)
        failures = engine.board.dropped + np.array(
            [column.n_penalties for column in engine.columns]
        )
        gap, history = self.gap(leader), tuple(self.history or ())
        if self.history is not None and engine.done:
            earlier = (point for point in history if point.n_samples < engine.n_samples)
            history = (*earlier, self.checkpoint(gap))
        shared: dict[str, Any] = {
            "status": engine.status,
            "n_samples": engine.n_samples,
            "n_drawn": engine.n_drawn,
            "n_failures": int(failures.sum()),
            "failure": self._failure(failures),
            "arms": self._arms(failures.tolist()),
            "method": plan.method.name,
            "seed": plan.seed,
            "rtol": plan.problem.goal.rtol,
            "atol": plan.problem.goal.atol,
            "confidence": plan.problem.goal.confidence,
            "assumption": self._premise,
            "details": dict(engine.board.details),
            "history": history,
            "gap": gap,
            "caveats": tuple(engine.caveats.values()),
            "n_retries": self._n_retries(),
            "scope": self._scope,
            "recorded": plan.recorded,
            "metric": plan.metrics[0] if plan.metrics else None,
        }
        if plan.selecting:
            best = None if leader is None else plan.names[leader]
            if plan.asked is not None:
                chosen = tuple(plan.names[arm] for arm in chosen_by(engine))
                shared |= {
                    "asked": plan.asked,
                    "chosen": chosen,
                    "limit_premises": self._limit_premises,
                    "named_metric": plan.named_metric,
                }
            shared |= {"minimize": plan.problem.negated, "differences": self.differences()}
            result = Selection(best=best, metric_differences=self._kept_metrics(), **shared)
            return as_a_gate(result, plan, _answer(engine).report) if plan.gated else result
        return Estimate(value=self._value(), interval=self._estimate_interval(), **shared)

    def _freeze(self) -> dict[int, _FrozenArm]:
        """Return a copy of each arm's evidence, with intervals computed when first read."""
        engine = self.engine
        risk = engine.plan.problem.goal.risk / len(engine.columns)
        moved = np.flatnonzero(engine.board.counts != self._frozen_counts).tolist()
        if moved:
            self._frozen, self._frozen_counts = dict(self._frozen), engine.board.counts.copy()
        for arm in moved:
            evidence = engine.evidence[arm].copy()
            interval = Lazy(functools.partial(evidence.interval, risk=risk))
            limited = [own[arm].copy() for own in engine.limit_evidence]
            # Metrics that came beside a plain score are for the journal alone.
            kept = engine.columns[arm].metrics.items() if engine.plan.metrics else ()
            metrics = [(name, stats) for name, stats in kept if name]
            self._frozen[arm] = _FrozenArm(
                evidence,
                interval,
                {name: stats.mean for name, stats in metrics},
                {name: (stats.count, stats.std) for name, stats in metrics},
                Lazy(functools.partial(_intervals, limited, risk / max(len(limited), 1))),
                ArmMetrics(
                    evidence.stats.count,
                    engine.columns[arm].kept_metrics(),
                    assumed_by_limits(engine.plan, arm),
                ),
            )
        return self._frozen

    def _arms(self, failures: list[int]) -> ByName[ArmSummary]:
        """Return each arm's summary by name, which is built when first read."""
        frozen, sign = self._freeze(), self.engine.plan.sign
        is_open, dropped = self.engine.board.open.copy(), self.engine.board.dropped.copy()
        chosen, why = set(chosen_by(self.engine)), None
        if (report := _answer(self.engine).report) is not None:
            from relpac.run.reasons import Reasons

            why = Reasons(self.engine.plan, report, self.engine.board.counts.copy()).of

        def summarise(arm: int) -> ArmSummary:
            evidence, interval = frozen[arm].evidence, frozen[arm].interval
            state: State = "dropped" if dropped[arm] else "open" if is_open[arm] else "closed"
            ruling, reason = (None, "") if why is None else why(arm)
            return ArmSummary(
                n_samples=evidence.stats.count,
                mean=sign * evidence.mean + 0.0,
                std=evidence.std,
                interval=Lazy(lambda: _signed(interval(), sign)),
                state=state if arm not in chosen else "best" if why is None else "chosen",
                reason=reason,
                ruling=ruling,
                limit_intervals=frozen[arm].limit_intervals,
                n_failures=failures[arm],
                metrics=frozen[arm].metric_means,
                metric_spreads=frozen[arm].metric_spreads,
            )

        return ByName(self._positions, summarise)

    def differences(self) -> Differences:
        """What the result will prove about the difference of any two means."""
        plan, goal = self.engine.plan, self.engine.plan.problem.goal
        if rows := self.engine.rows:
            counts = self.engine.board.counts.copy()

            def column(arm: int) -> tuple[Assumption | None, Floats]:
                values = np.concatenate([np.empty(0), *rows[arm]])
                return plan.assumptions[arm], values[: counts[arm]]

            columns, details = ByName(self._positions, column), self.engine.board.details
            return paired_differences(columns, goal, plan.problem.population, details)
        frozen = self._freeze()

        def limits(arm: int) -> MeanLimits:
            evidence, of_all = frozen[arm].evidence, frozen[arm].interval()
            both = evidence.interval(risk=goal.risk / 2), of_all
            wide = (guarded(ends, evidence, plan.assumptions[arm], goal) for ends in both)
            return MeanLimits(*(_signed(ends, plan.sign) for ends in wide))

        return UnpairedDifferences(ByName(self._positions, limits))

    def _kept_metrics(self) -> KeptMetrics | None:
        """Return the samples of each metric as of now, or None if they are plain numbers."""
        frozen, plan, problem = self._freeze(), self.engine.plan, self.engine.plan.problem
        if not plan.metrics or plan.weighting is not None or plan.slices is not None:
            return None
        return KeptMetrics(
            ByName(self._positions, lambda arm: frozen[arm].kept),
            problem.goal.confidence,
            problem.paired,
            problem.population,
            dict(self.engine.board.details),
        )

    def _failure(self, counts: Ints) -> str | None:
        """Return in one line why the first arm with a failure failed, or None if none did."""
        arm = int((counts > 0).argmax())
        failure = self.engine.columns[arm].first_failure
        if not counts[arm] or failure is None:
            return None
        plan = self.engine.plan
        which = quoted_name(plan.names[arm]) if plan.selecting else "the sampler"
        return f"{which}{plan.where(arm)} {printable(failure.gist())}"

    def _n_retries(self) -> int:
        notes = (note for column in self.engine.columns for note in column.notes)
        return int(sum(note.value for note in notes if note.kind in REPEATED))

    def _value(self) -> float | None:
        """Return an estimate's value, or None before any sample."""
        engine = self.engine
        if isinstance(engine.verdict, Answer):
            return engine.verdict.value
        return float(engine.board.means[0]) if engine.has_mean[0] else None

    def _estimate_interval(self) -> Lazy[tuple[float, float]]:
        """Return the estimator's own interval if it has one, and otherwise the engine's."""
        own = self.engine.board.interval
        return self._freeze()[0].interval if own is None else known((float(own[0]), float(own[1])))

    def gap(self, leader: int | None) -> Lazy[float]:
        """Return the result's `gap` as of now, which is computed when first read."""
        board = self.engine.board
        if not self.engine.plan.selecting:
            value, interval = self._value(), self._estimate_interval()
            if value is None:
                return known(math.inf)
            return Lazy(lambda: max(value - interval()[0], interval()[1] - value))
        if (report := _answer(self.engine).report) is not None:
            return Lazy(report.freeze_gap())
        if leader is None:
            return known(math.inf)
        rivals = [arm for arm in np.flatnonzero(~board.dropped).tolist() if arm != leader]
        if not rivals:
            return known(0.0)
        if board.gap is not None:
            return Lazy(board.gap(leader))
        of = self.intervals()
        return Lazy(lambda: max(0.0, max(of(arm)[1] for arm in rivals) - of(leader)[0]))


def _premise_of(plan: Plan) -> Premise:
    """Return what the run assumes of the raced samples."""
    paired = plan.problem.paired
    premise = Premise.of(plan.assumptions, describe(plan.assumptions, paired=paired), paired=paired)
    # Live samples have streams of their own. Of recorded ones, that has to be assumed.
    return attrs.evolve(premise, independent_columns=plan.recorded and not paired)


def _scope_of(plan: Plan) -> Scope:
    """Return what the run's true values are taken over."""
    if plan.options.instances is None:
        return Scope()
    one_pass = plan.problem.population is not None
    return Scope(n_instances=count_instances(plan.options.instances), one_pass=one_pass)


def _intervals(evidence: list[Evidence], risk: float) -> tuple[tuple[float, float], ...]:
    return tuple(_signed(each.interval(risk=risk), 1) for each in evidence)


def _signed(interval: tuple[float, float], sign: int) -> tuple[float, float]:
    """Return an interval for `sign` times a value that is in `interval`."""
    low, high = interval if sign > 0 else (-interval[1], -interval[0])
    return float(low) + 0.0, float(high) + 0.0
