"""A race of commands as a run of the library: its plan, its driver, and its result."""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np

from relpac.cli.programs import drivers
from relpac.cli.programs.candidates import Candidates
from relpac.cli.programs.irace import Rejected
from relpac.cli.programs.labels import Label, Stored
from relpac.cli.programs.process import Fatal, Outcome
from relpac.cli.programs.sampling import ADVICE, CommandArm, CommandError, Scorer
from relpac.errors import SampleError
from relpac.results.phrases import quoted_name
from relpac.results.records import Selection
from relpac.run import Cells, Options, Run, Trial, drive, make_plan, pause_before

_Driver = Callable[[Run, drivers.Draw, Executor, int], None]


class Contest:
    """A race by the library's own driver. `caveats` are those known before it starts."""

    def __init__(
        self, candidates: Candidates, scorer: Scorer, options: Options, caveats: Sequence[str]
    ) -> None:
        self.scorer, self.options, self.caveats = scorer, options, tuple(caveats)
        self.stored = Stored.read(options.journal)
        limit = self.stored.limit_for(scorer.launcher.timeout, options.on_error)
        measure = self.stored.measure_for(scorer.measure, scorer.keys)
        self.arms = [
            CommandArm(name, each, scorer, Label(f"{each} ({measure})", limit))
            for name, each in candidates.items()
        ]
        self.plan = self._new_plan()
        self._latest: Selection | None = None
        #: Whether the journal already holds the result as it will be shown, caveats apart.
        self._summary_stored = False

    def play(self, threads: Executor) -> Selection:
        def remember(result: Selection) -> None:
            self._latest = result

        result = drive(self._plan_with(executor=threads, callback=remember))
        self._summary_stored = True
        return _selection(result)

    def so_far(self) -> Selection:
        """The result after an interruption. In the first stage the method has yet to give one."""
        if self._latest is None:
            with self._reopened() as run, contextlib.suppress(SampleError):
                if run.journal is not None:
                    run.advance()
                for at, arm in enumerate(self.arms if run.journal is None else ()):
                    if samples := list(
                        itertools.takewhile(lambda s: s is not None, arm.first_samples)
                    ):
                        run.record(_cells(at, samples, run.plan.metrics))
                _cut_short(run)
            self._latest, self._summary_stored = _selection(run.result()), False
        else:
            self._summary_stored = True
        return attrs.evolve(self._latest, status="stopped")

    def final(self, result: Selection) -> Selection:
        """With what only the command knows, which `relpac report` then shows too."""
        full = self._completed(result)
        full = attrs.evolve(full, caveats=(*self.caveats, *full.caveats))
        if self.plan.options.journal is not None and (self.caveats or not self._summary_stored):
            with self._reopened() as run:
                assert run.journal is not None
                run.journal.store_summary(full)
        return full

    def text(self, result: Any) -> str:
        return str(result)

    def _completed(self, result: Selection) -> Selection:
        return result

    def _new_plan(self) -> Any:
        return make_plan({arm.name: arm for arm in self.arms}, self.options)

    def _plan_with(self, **changes: Any) -> Any:
        return attrs.evolve(self.plan, options=attrs.evolve(self.plan.options, **changes))

    def _reopened(self) -> Run:
        return Run(self._plan_with(progress=False, max_time=None), audited=False)


class OwnContest(Contest):
    """A race by one of `drivers`, which leave retries and failures to this class."""

    def _drive(self, run: Run, driver: _Driver, threads: Executor) -> Selection:
        plan, order = run.plan, run.plan.instance_order()

        def draw(at: int, row: int) -> Cells:
            instance = None if order is None else order.one(row)
            stream = plan.seed, plan.problem.paired, plan.lanes[at]
            trial = Trial(id=0, arm=plan.names[at], index=row, instance=instance, stream=stream)
            try:
                score = self._counted(at, row, *self._attempts(self.arms[at], trial))
            except CommandError as error:
                self.scorer.failed_cells[trial.arm, row], score = error, math.nan
                self._on_failure(error)
            return Cells(at, row, np.array([score]))

        try:
            driver(run, draw, threads, self.options.n_jobs or 1)
        except KeyboardInterrupt:
            with contextlib.suppress(SampleError):
                _cut_short(run)
            self._latest = _selection(run.result())
            raise
        self._latest = _selection(run.result())
        return self._latest

    def so_far(self) -> Selection:
        result = super().so_far()
        self._summary_stored = False
        return result

    def _attempts(self, arm: CommandArm, trial: Trial) -> tuple[float, Outcome]:
        for n_retries in itertools.count():
            try:
                return arm.sample(trial.seed, trial.instance)
            except CommandError as error:
                if n_retries == self.options.retries or isinstance(error.__cause__, Rejected):
                    raise
            finally:
                if n_retries:
                    arm.retries[trial.index] = n_retries
            self.scorer.launcher.wait(pause_before(n_retries, self.options.backoff))
        raise AssertionError

    def _counted(self, at: int, row: int, score: float, outcome: Outcome) -> float:
        return score

    def _on_failure(self, error: CommandError) -> None:
        """Unless this raises, `on_error` decides."""

    def _completed(self, result: Selection) -> Selection:
        retried = {
            (arm.name, row): count
            for arm in self.arms
            for row, count in arm.retries.items()
            if row < result.arms[arm.name].n_samples
        }
        caveats = result.caveats
        if n_saved := len(retried.keys() - self.scorer.failed_cells.keys()):
            caveats += (
                f"{n_saved:,} of the samples came only on a retry. If failing depends on the "
                "score, as with a time limit, the means are those of the attempts that succeed.",
            )
        failure = result.failure
        for name in [name for name, arm in result.arms.items() if arm.n_failures][:1]:
            errors = [e for cell, e in self.scorer.failed_cells.items() if cell[0] == name]
            failure = f"{quoted_name(name)} {errors[0].reason if errors else 'failed earlier'}."
        n_retries = result.n_retries + sum(retried.values())
        return attrs.evolve(result, caveats=caveats, n_retries=n_retries, failure=failure)


class TargetContest(OwnContest):
    """As in irace, only an infinite cost drops a candidate. Any other failure ends the race."""

    def play(self, threads: Executor) -> Selection:
        with Run(self.plan) as run:
            return self._drive(run, drivers.reading_ahead, threads)

    def _new_plan(self) -> Any:
        options = attrs.evolve(self.options, on_error="drop")
        return make_plan({arm.name: arm for arm in self.arms}, options)

    def _on_failure(self, error: CommandError) -> None:
        if not isinstance(error.__cause__, Rejected):
            self.scorer.forget(error)
            raise Fatal(f"{error}{ADVICE}")


def _cells(arm: int, samples: list[Any], keys: Sequence[str]) -> Cells:
    if not keys:
        return Cells(arm, 0, np.array(samples))
    metrics = {key: np.array([each[key] for each in samples]) for key in keys}
    return Cells(arm, 0, metrics[keys[0]], metrics=metrics)


def _cut_short(run: Run) -> None:
    """End it as a time limit does, which counts the samples of the unfinished batch."""
    if not (run.done or run.broken):
        run.stop("timeout")


def _selection(result: object) -> Selection:
    assert isinstance(result, Selection)
    return result
