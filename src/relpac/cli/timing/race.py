"""A race on wall time. With no assumption, caps from a warm-up give the bounds."""

import contextlib
import math
import statistics
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from relpac.arm import Arm
from relpac.assumptions import Bounded
from relpac.cli.messages import InputError, note
from relpac.cli.output import Output
from relpac.cli.programs.candidates import Candidates
from relpac.cli.programs.flags import Programs
from relpac.cli.programs.parameters import Instance
from relpac.cli.programs.process import Fatal, Launcher
from relpac.cli.programs.race import ADVICE, Lineup, play_and_show
from relpac.cli.programs.sampling import CommandSampler, Scorer, wall_time
from relpac.cli.timing import report
from relpac.cli.timing.report import CAP, Runs, Times
from relpac.messages import Message, topic_of
from relpac.results.records import Selection
from relpac.results.terms import WALL_TIME
from relpac.run import (
    AllowedValues,
    Framing,
    Options,
    Plan,
    Run,
    draw_practice_round,
    drive_in_rounds,
    find_method,
    index_of_stream,
    integer_seed,
    make_plan,
)

# Instances may differ much in size, and a cap should clear the larger ones.
_WARM_UP_INSTANCES = 10
_NO_CAP_YET = 1e9
_CAPPED = (
    f"only that runs are independent, and counting each as at most {CAP} times its command's "
    "warm-up time"
)
_APART = Message(
    "Some runs are compared with runs that an earlier call stored, so a machine that has changed "
    "since then favours one side. For true rounds, use a new journal.",
    topic="rounds apart",
)


def race_times(
    candidates: Candidates,
    programs: Programs,
    options: Options,
    caveats: Sequence[str],
    output: Output,
    *,
    warmup: int,
    true_rounds: bool,
) -> int:
    """Race the wall times of commands, show the result, and return the exit status.

    `warmup` is the number of runs of each command before the race. `true_rounds` replaces the
    method in `options` with one that compares commands only on the rounds that they shared.
    """
    capped = options.assume is None and find_method(options.method, selecting=True).needs_assumption
    if capped and not warmup:
        raise InputError(
            "With no assumption, the warm-up sets the most that a run counts for. Give --warmup 1 "
            "or more, or state --bounds LOW HIGH or --spread CV."
        )
    if (options.n_jobs or 1) > 1:
        note("commands that run at once slow each other. For clean times, leave out --jobs.")
    if true_rounds:
        from relpac.selectors.betting.timings import Rounds

        # A gate's two commands are always sampled together, so its rows are true rounds as it is.
        method = options.method if options.want else Rounds()
        options = attrs.evolve(options, method=method, paired=True)
    scorer = Scorer(
        launcher=Launcher(timeout=programs.sample_timeout, timed=True),
        read=wall_time,
        measure=programs.scoring("--measure time"),
        allowed=AllowedValues.of(options.assume),
        accepted=programs.accept_status or (0,),
    )
    lineup = Lineup(candidates, scorer, attrs.evolve(options, minimize=True), caveats)
    timing = _Timing(lineup, warmup=warmup, capped=capped)
    return play_and_show(lineup, timing.play, output, report.text)


@attrs.define(eq=False)
class _TimedSampler(CommandSampler):
    """A command whose score is its wall time, up to its cap. `times` has each run's, by index."""

    times: dict[int, Times] = attrs.field(factory=dict, init=False)

    def __call__(self, rng: np.random.Generator, instance: Instance | None = None) -> float:
        execution = self.run_once(integer_seed(rng), instance)
        seconds = self.scorer.score(self.name, execution)
        times = Times(seconds, execution.user_seconds, execution.system_seconds)
        self.times[index_of_stream(rng)] = times
        return min(seconds, self.label.cap or math.inf)


class _Timing:
    """The warm-up, the race, and what its times show. If `capped`, the warm-up sets the bounds."""

    def __init__(self, lineup: Lineup, *, warmup: int, capped: bool) -> None:
        self._lineup, self._warmup, self._capped = lineup, warmup, capped
        self._cancellation = lineup.scorer.launcher.cancellation
        self._deadline = time.monotonic() + (lineup.options.max_time or math.inf)
        self._n_warm_up_runs = 0
        self._samplers: list[_TimedSampler] = []
        self._run: Run[Selection] | None = None
        self._caveats: list[str] = []
        # The caps are part of a journal, so none may be begun before they are known.
        no_caps = [None] * len(lineup.candidates)
        self._first_plan = self._new_plan(no_caps, attrs.evolve(lineup.options, journal=None))

    def play(self) -> Selection:
        """Warm the commands up and race them. Return the result, even of a race cut short."""
        caps = list(map(self._lineup.stored_cap_of, self._lineup.candidates))
        # A race that goes on from a journal may need no more runs, and then no warm-up.
        warm_later = bool(self._lineup.stored_labels) and (all(caps) or not self._capped)
        if self._warmup and not warm_later:
            if (typical := self._warm_up()) is None:
                return self._race(self._first_plan, warm_up=False)  # which ends at once
            # A round figure reads well, and is the same when it comes back from a journal.
            fresh = (float(f"{CAP * seconds:.3g}") for seconds in typical)
            caps = [stored or own for stored, own in zip(caps, fresh, strict=True)]
        plan = attrs.evolve(self._new_plan(caps, self._lineup.options), seed=self._first_plan.seed)
        return self._race(plan, warm_up=warm_later and self._warmup > 0)

    def _new_plan(self, caps: Sequence[float | None], options: Options) -> Plan[Selection]:
        """Return the plan of a race under these caps, and keep it and its samplers at hand."""
        lineup, arms, self._samplers = self._lineup, {}, []
        for (name, candidate), cap in zip(lineup.candidates.items(), caps, strict=True):
            label = lineup.label_of(name, cap if self._capped else None)
            sampler = _TimedSampler(name, candidate, lineup.scorer, label)
            bounds = Bounded(0.0, max(cap or _NO_CAP_YET, options.penalty or 0.0))
            arms[name] = Arm(sampler, assume=bounds if self._capped else None)
            self._samplers.append(sampler)
        framing = Framing(
            caveats=lineup.caveats,
            assumption=_CAPPED if self._capped else None,
            quantity=WALL_TIME,
            findings=self._findings,
        )
        self._plan = make_plan(arms, options, framing=framing)
        return self._plan

    def _race(self, plan: Plan[Selection], *, warm_up: bool) -> Selection:
        """Return the result of `plan`. With `warm_up`, one precedes the first run that it needs."""
        with contextlib.closing(Run(plan, cancellation=self._cancellation)) as run:
            self._run, run.deadline = run, self._deadline
            run.advance()
            if warm_up and not run.done:
                self._warm_up()
            drive_in_rounds(run)
            result = run.result()
        for caveat in self._caveats:
            note(caveat, label="Warning")
        return result

    def _warm_up(self) -> list[float] | None:
        """Return each command's median time on its slowest instance, or None if cut short."""
        plan = self._first_plan
        rng, instances = np.random.default_rng(plan.seed), plan.options.instances or [None]
        chosen = rng.permutation(len(instances))[:_WARM_UP_INSTANCES].tolist()
        times: list[dict[int, list[float]]] = [defaultdict(list) for _ in plan.arms]
        for position in chosen * self._warmup:
            seed = integer_seed(rng)
            order = rng.permutation(len(plan.arms)).tolist()
            expected = self._n_warm_up_runs + len(order)
            for cells in draw_practice_round(
                plan,
                order,
                seed=seed,
                instance=instances[position],
                deadline=self._deadline,
                cancellation=self._cancellation,
            ):
                self._n_warm_up_runs += 1
                if cells.failure is None:
                    times[cells.arm][position].append(float(cells.values[0]))
                elif plan.options.on_error == "raise":
                    raise Fatal(f"{cells.failure.cause}\nThis was in its warm-up.{ADVICE}")
            if self._n_warm_up_runs < expected:
                return None
        typical = [max(map(statistics.median, own.values()), default=0) for own in times]
        if not any(typical):
            first_failure = next(iter(self._lineup.scorer.failures.values()))
            raise Fatal(f"Every warm-up failed. {first_failure}")
        return [seconds or max(typical) for seconds in typical]

    def _findings(self, result: Selection) -> tuple[dict[str, Any], list[str]]:
        """Return what the times add to an ended race: its `details`, and further caveats."""
        plan, runs, stored_rows = self._plan, [], set[int]()
        for arm, summary in enumerate(result.arms.values()):
            sampler, stored = self._samplers[arm], self._stored_times(arm, summary.n_samples)
            times = stored | sampler.times
            runs.append(Runs.of(times, summary.n_samples, sampler.label.cap, plan.options.penalty))
            stored_rows.update(stored)
        self._caveats = report.cap_caveats(result, runs)
        # An interruption splits one round. A new command, or a stricter goal, can split many.
        fresh_rows = set[int]().union(*(sampler.times for sampler in self._samplers))
        stored_topics = map(topic_of, self._lineup.stored_caveats)
        was_apart = plan.options.journal is not None and _APART.topic in stored_topics
        if len(fresh_rows & stored_rows) > 1 or was_apart:
            self._caveats.append(_APART)
        one_pass = plan.options.deterministic
        timing = {
            "unit": "s",
            "n_warmup_runs": self._n_warm_up_runs,
            "commands": report.of_commands(result, runs, plan.assumptions, one_pass=one_pass),
        }
        return {"timing": timing}, self._caveats

    def _stored_times(self, arm: int, count: int) -> dict[int, Times]:
        """Return those of an arm's first `count` runs that earlier calls made, by index.

        The journal has only the time that counted.
        """
        journal = None if self._run is None else self._run.journal
        if journal is None or not self._lineup.stored_labels:
            return {}
        rows = set(range(count)) - self._samplers[arm].times.keys()
        found = {row: journal.value_at(arm, row) for row in rows}
        return {
            row: Times(seconds, math.nan, math.nan)
            for row, seconds in found.items()
            if seconds is not None
        }
