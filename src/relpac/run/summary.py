"""From a run's state to a result that later samples leave alone."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from relpac._support.arrays import Floats, Interval, Ints
from relpac.assumptions import Assumption
from relpac.confidence import Evidence, RunningStats
from relpac.goal import LogGoal
from relpac.names import printable
from relpac.proofs.differences import (
    Differences,
    MeanLimits,
    UnpairedDifferences,
    guarded,
)
from relpac.proofs.figure_differences import SIZE_SHARE, figure_differences, geometric_gap
from relpac.proofs.one_mean import nearest_answer
from relpac.proofs.rows import no_rows
from relpac.protocol import Answer, Choice
from relpac.results.fields import ArmSummary, Checkpoint, State, finite
from relpac.results.lazy import ByName, Lazy, known
from relpac.results.phrases import quoted_name
from relpac.results.records import Estimate, Selection
from relpac.results.terms import Premise, Scope
from relpac.run.arguments.figures import Figure
from relpac.run.arguments.plan import Plan
from relpac.run.cells.instances import count_instances
from relpac.run.cells.records import REPEATED
from relpac.run.engine import Engine
from relpac.run.leaders import Ranker
from relpac.run.metric_differences import ArmMetrics, KeptMetrics, assumed_of_metrics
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
    limited: list[Evidence]
    #: The scores as they came, if the run's figure is not their mean.
    scores: Floats
    kept: ArmMetrics


def leader_of(engine: Engine) -> int | None:
    """The arm that the run would report now; None before any sample."""
    return next(iter(chosen_by(engine)), None)


def chosen_by(engine: Engine) -> tuple[int, ...]:
    """The arms of the answer that the run would report now."""
    return _answer(engine).chosen


def mean_scores(engine: Engine) -> Floats:
    """Each arm's mean score as it came, whatever the run's figure; NaN if it has none."""
    means = engine.plan.sign * engine.board.means
    if engine.plan.figures[0].named is not None:
        counted = zip(engine.columns, engine.board.counts.tolist(), strict=True)
        means = np.array([each.scores(count).sum() / max(count, 1) for each, count in counted])
    return np.where(engine.has_mean, means, math.nan)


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
        # The best guess is at means. The race's own plan serves for other figures.
        guessing = not (verdict or engine.plan.figures[0].has_assets)
        report = board._report(ranker.best_of if guessing else None)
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
        self._limit_premises = tuple(each.premise(paired=False) for each in plan.figures[1:])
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
        means = values = tuple(map(finite, mean_scores(engine).tolist()))
        if engine.plan.figures[0].named is not None:
            found = (_sample_value(engine.plan, 0, *each) for each in enumerate(engine.evidence))
            values = tuple(map(finite, found))
        point = Checkpoint(
            n_samples=engine.n_samples,
            best=None if leader is None else engine.plan.names[leader],
            gap=(gap or self.gap(leader))(),
            counts=tuple(engine.board.counts.tolist()),
            means=means,
            values=values,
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
            **attrs.asdict(plan.goal),
            "assumption": self._premise,
            "details": dict(engine.board.details),
            "history": history,
            "gap": gap,
            "caveats": tuple(engine.caveats.values()),
            "n_retries": self._n_retries(),
            "scope": self._scope,
            "recorded": plan.recorded,
            "metric": plan.statistic.metric,
            "statistic": plan.figures[0].named,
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
                limited,
                engine.columns[arm].scores(evidence.stats.count),
                ArmMetrics(
                    evidence.stats.count,
                    engine.columns[arm].kept_metrics(),
                    assumed_of_metrics(engine.plan, arm),
                ),
            )
        return self._frozen

    def _arms(self, failures: list[int]) -> ByName[ArmSummary]:
        """Return each arm's summary by name, which is built when first read."""
        frozen, plan = self._freeze(), self.engine.plan
        sign, (figure, *limited) = plan.sign, plan.figures
        risk = plan.problem.goal.risk / len(plan.names) / max(len(limited), 1)
        is_open, dropped = self.engine.board.open.copy(), self.engine.board.dropped.copy()
        chosen, why = set(chosen_by(self.engine)), None
        if plan.asked is not None and (report := _answer(self.engine).report) is not None:
            from relpac.run.reasons import Reasons

            why = Reasons(self.engine.plan, report, self.engine.board.counts.copy()).of

        def summarise(arm: int) -> ArmSummary:
            evidence, interval = frozen[arm].evidence, frozen[arm].interval
            state: State = "dropped" if dropped[arm] else "open" if is_open[arm] else "closed"
            ruling, reason = (None, "") if why is None else why(arm)
            mean, std = sign * evidence.mean + 0.0, evidence.std
            if figure.named is not None and evidence.stats.count:
                (stats := RunningStats()).add(frozen[arm].scores)
                mean, std = stats.mean, stats.std
            limits = list(zip(limited, frozen[arm].limited, strict=True))
            return ArmSummary(
                n_samples=evidence.stats.count,
                mean=mean,
                std=std,
                value=_sample_value(plan, 0, arm, evidence) if figure.named else None,
                interval=Lazy(lambda: figure.shown_interval(_signed(interval(), sign), arm)),
                state=state if arm not in chosen else "best" if why is None else "chosen",
                reason=reason,
                ruling=ruling,
                limit_values=tuple(
                    _sample_value(plan, at, arm, own) for at, (_, own) in enumerate(limits, 1)
                ),
                limit_intervals=Lazy(functools.partial(_intervals, limits, arm, risk)),
                n_failures=failures[arm],
                metrics=frozen[arm].metric_means,
                metric_spreads=frozen[arm].metric_spreads,
            )

        return ByName(self._positions, summarise)

    def differences(self) -> Differences:
        """What the result will prove about the difference of any two arms' figures."""
        plan, goal = self.engine.plan, self.engine.plan.problem.goal
        figure = plan.figures[0]
        if rows := self.engine.rows:
            counts = self.engine.board.counts.copy()

            def column(arm: int) -> tuple[Assumption | None, Floats]:
                values = np.concatenate(rows[arm] or [no_rows(figure.laws[arm])])
                return figure.laws[arm], values[: counts[arm]]

            columns, details = ByName(self._positions, column), self.engine.board.details
            population, logarithms = plan.problem.population, figure.statistic._logarithmic
            return figure_differences(columns, goal, population, details, logarithms=logarithms)
        frozen = self._freeze()

        def limits(arm: int) -> MeanLimits:
            evidence, of_all = frozen[arm].evidence, frozen[arm].interval()
            both = evidence.interval(risk=goal.risk / 2), of_all
            wide = (guarded(ends, evidence, figure.laws[arm], goal) for ends in both)
            return MeanLimits(
                *(figure.shown_interval(_signed(ends, plan.sign), arm) for ends in wide)
            )

        return UnpairedDifferences(ByName(self._positions, limits))

    def _kept_metrics(self) -> KeptMetrics | None:
        """Return the samples of each metric as of now, or None if they are plain numbers."""
        frozen, plan, problem = self._freeze(), self.engine.plan, self.engine.plan.problem
        uneven = plan.weighting, plan.slices, plan.drawn_weights
        if not plan.metrics or any(each is not None for each in uneven):
            return None
        return KeptMetrics(
            ByName(self._positions, lambda arm: frozen[arm].kept),
            self.engine.plan.goal.confidence,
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
        """Return an estimate's value, or None if the samples give none."""
        engine, figure = self.engine, self.engine.plan.figures[0]
        if not isinstance(engine.verdict, Answer):
            return finite(_sample_value(engine.plan, 0, 0, engine.evidence[0]))
        value = engine.verdict.value
        if figure.statistic._logarithmic and engine.status == "certified":
            guess = figure.shown(engine.evidence[0].value, 0)
            # Only rounding can leave no such answer, and the middle then serves.
            if answer := nearest_answer(engine.plan.goal, self._estimate_interval()(), guess):
                return answer.value
            return figure.shown(value, 0) * math.sqrt(1 - engine.plan.goal.rtol**2)
        return finite(figure.shown(value, 0))

    def _estimate_interval(self) -> Lazy[tuple[float, float]]:
        """Return the estimator's own interval if it has one, and otherwise the engine's."""
        own, figure = self.engine.board.interval, self.engine.plan.figures[0]
        ends = self._freeze()[0].interval if own is None else known((float(own[0]), float(own[1])))
        return Lazy(lambda: figure.shown_interval(ends(), 0))

    def gap(self, leader: int | None) -> Lazy[float]:
        """Return the result's `gap` as of now, which is computed when first read."""
        plan = self.engine.plan
        if not plan.selecting:
            value, interval = self._value(), self._estimate_interval()
            if value is None:
                return known(math.inf)
            return Lazy(lambda: max(value - interval()[0], interval()[1] - value))
        if plan.gated:  # the parts' units and scales differ
            return known(math.inf)
        gap = self._methods_gap(leader)
        if not isinstance(plan.problem.goal, LogGoal):
            return gap
        frozen, arms = self._freeze(), chosen_by(self.engine) or range(len(plan.names))
        level = math.log(len(plan.names) / (SIZE_SHARE * plan.goal.risk))

        def in_the_scores_units() -> float:
            logarithms = (-frozen[arm].evidence.limit(level, -plan.sign) for arm in arms)
            return geometric_gap(gap(), max(logarithms), minimising=plan.problem.negated)

        return Lazy(in_the_scores_units)

    def _methods_gap(self, leader: int | None) -> Lazy[float]:
        """Return a selection's gap on the scale that its method sees."""
        board = self.engine.board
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


def _sample_value(plan: Plan, at: int, arm: int, evidence: Evidence) -> float:
    """Return an arm's own value of the figure `at` this position: the run's, and then a limit's."""
    sign = 1 if at else plan.sign
    return plan.sample_value(at, arm, sign * evidence.value, evidence.stats.count)


def _premise_of(plan: Plan) -> Premise:
    """Return what the run assumes of the raced samples."""
    paired = plan.problem.paired
    premise = plan.figures[0].premise(paired=paired)
    # Live samples have streams of their own. Of recorded ones, that has to be assumed.
    premise = attrs.evolve(premise, independent_columns=plan.recorded and not paired)
    return attrs.evolve(premise, known_scores=bool(plan.weighting and plan.weighting.known))


def _scope_of(plan: Plan) -> Scope:
    """Return what the run's true values are taken over."""
    if plan.options.instances is None:
        return Scope()
    one_pass = plan.problem.population is not None
    return Scope(n_instances=count_instances(plan.options.instances), one_pass=one_pass)


def _intervals(
    limits: list[tuple[Figure, Evidence]], arm: int, risk: float
) -> tuple[Interval, ...]:
    return tuple(figure.shown_interval(own.interval(risk=risk), arm) for figure, own in limits)


def _signed(interval: tuple[float, float], sign: int) -> tuple[float, float]:
    """Return an interval for `sign` times a value that is in `interval`."""
    low, high = interval if sign > 0 else (-interval[1], -interval[0])
    return float(low) + 0.0, float(high) + 0.0
