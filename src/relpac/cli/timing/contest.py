"""A race on wall time. With no assumption, caps from the warm-up give the bounds."""

import contextlib
import math
import statistics
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np

from relpac.arm import Arm
from relpac.assumptions import Bounded
from relpac.cli.messages import note
from relpac.cli.programs import drivers
from relpac.cli.programs.candidates import Candidates
from relpac.cli.programs.contest import OwnContest
from relpac.cli.programs.process import Fatal, Outcome
from relpac.cli.programs.sampling import ADVICE, CommandArm, CommandError, Scorer
from relpac.cli.timing import figures, report
from relpac.cli.timing.figures import CAP, Runs, Times
from relpac.results.records import Selection
from relpac.results.terms import WALL_TIME
from relpac.run import Options, Run, Trial, integer_seed, make_plan

# Instances may differ much in size, and a cap should clear the larger ones.
_WARM_UP_INSTANCES = 10
_NO_CAP_YET = 1e9
_CAPPED = (
    f"only that runs are independent, and counting each as at most {CAP} times its command's "
    "warm-up time"
)
_APART = (
    "Some runs are compared with runs that an earlier call stored, so a machine that has changed "
    "since then favours one side. For true rounds, use a new journal."
)


class TimedContest(OwnContest):
    """`warmup` is the runs of each command before the race. If `capped`, they set its bounds."""

    def __init__(
        self,
        candidates: Candidates,
        scorer: Scorer,
        options: Options,
        caveats: Sequence[str],
        *,
        warmup: int,
        capped: bool,
    ) -> None:
        self._capped, self._warmup = capped, warmup
        self._n_warmed, self._apart = 0, False
        self._times: list[dict[int, Times]] = [{} for _ in candidates]
        super().__init__(candidates, scorer, options, caveats)
        # The caps are part of a journal, so none may be begun before they are known.
        self.plan = self._plan_with(journal=None)

    def play(self, threads: Executor) -> Selection:
        deadline = time.monotonic() + (self.options.max_time or math.inf)
        caps = [self.stored.cap_of(arm.name) for arm in self.arms]
        # A race that goes on from a journal may need no more runs, and then no warm-up.
        warm_later = bool(self.stored.labels) and (all(caps) or not self._capped)
        if not warm_later and (warm := self._warm_up(threads, deadline)) != []:
            if warm is None:
                return attrs.evolve(self.so_far(), status="timeout")
            # A round figure reads well, and is the same when it comes back from a journal.
            caps = [cap or float(f"{CAP * s:.3g}") for cap, s in zip(caps, warm, strict=True)]
        for arm, cap in zip(self.arms, caps, strict=True):
            arm.label = arm.label._replace(cap=cap if self._capped else None)
        self.plan = attrs.evolve(self._new_plan(), seed=self.plan.seed)
        # Entering the run would start a thread that redraws the progress line beside a command.
        with contextlib.closing(Run(self.plan)) as run:
            run.deadline = deadline
            try:
                run.advance()
                if warm_later and not run.done:
                    self._warm_up(threads, deadline)
                return self._drive(run, drivers.in_rounds, threads)
            finally:
                self._recall(run)

    def text(self, result: Any) -> str:
        return report.text(result)

    def _new_plan(self) -> Any:
        def bounds(arm: CommandArm) -> Bounded | None:
            high = max(arm.label.cap or _NO_CAP_YET, self.options.penalty or 0.0)
            return Bounded(0.0, high) if self._capped else None

        return make_plan({a.name: Arm(a, assume=bounds(a)) for a in self.arms}, self.options)

    def _warm_up(self, threads: Executor, deadline: float) -> list[float] | None:
        """Each command's median time on its slowest instance; None if time runs out first."""
        if not self._warmup:
            return []
        rng, instances = np.random.default_rng(self.plan.seed), self.options.instances or [None]
        chosen = rng.permutation(len(instances))[:_WARM_UP_INSTANCES].tolist()
        times: list[dict[int, list[float]]] = [{} for _ in self.arms]
        for position in chosen * self._warmup:
            stream = integer_seed(rng), True, 0
            trial = Trial(id=0, arm=None, index=0, instance=instances[position], stream=stream)
            for at in rng.permutation(len(self.arms)).tolist():
                future = threads.submit(self._attempts, self.arms[at], trial)
                while not drivers.first_finished([future], deadline):
                    if time.monotonic() >= deadline:
                        return None
                self._n_warmed += 1
                self.arms[at].retries.clear()
                try:
                    times[at].setdefault(position, []).append(future.result()[0])
                except CommandError as error:
                    if self.options.on_error == "raise":
                        raise Fatal(f"{error}\nThis was in its warm-up.{ADVICE}") from None
        typical = [max(map(statistics.median, filter(None, t.values())), default=0) for t in times]
        if not any(typical):
            raise Fatal(f"Every warm-up failed. {next(iter(self.scorer.failures.values()))}")
        return [seconds or max(typical) for seconds in typical]

    def _counted(self, at: int, row: int, score: float, outcome: Outcome) -> float:
        self._times[at][row] = Times(score, outcome.user_seconds, outcome.system_seconds)
        return min(score, self.arms[at].label.cap or math.inf)

    def _recall(self, run: Run) -> None:
        """Of the runs of earlier calls, the journal has the time that counted."""
        if run.journal is None or not self.stored.labels:
            return
        fresh, earlier = {row for times in self._times for row in times}, set()
        for at, arm in enumerate(run.result().arms.values()):
            for row in set(range(arm.n_samples)) - self._times[at].keys():
                if (seconds := run.journal.value_at(at, row)) is not None:
                    self._times[at][row] = Times(seconds, math.nan, math.nan)
                    earlier.add(row)
        # An interruption splits one round. A new command, or a stricter goal, can split many.
        self._apart = len(fresh & earlier) > 1 or _APART in self.stored.caveats

    def _completed(self, result: Selection) -> Selection:
        result = super()._completed(result)
        runs = [
            Runs.of(times, summary.n_samples, arm.label.cap, self.options.penalty)
            for arm, summary, times in zip(
                self.arms, result.arms.values(), self._times, strict=True
            )
        ]
        timing = {
            "unit": "s",
            "n_warmup_runs": self._n_warmed,
            "commands": figures.of_commands(
                result, runs, self.plan.assumptions, one_pass=self.options.deterministic
            ),
        }
        caveats = figures.cap_caveats(result, runs) + [_APART] * self._apart
        for caveat in caveats:
            note(caveat, label="Warning")
        return attrs.evolve(
            result,
            details={**result.details, "timing": timing},
            caveats=(*result.caveats, *caveats),
            assumption=_CAPPED if self._capped else result._assumption,
            quantity=WALL_TIME,
        )
