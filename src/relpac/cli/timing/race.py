"""A race on wall time. With no assumption, caps from a warm-up give the bounds."""

import contextlib
import itertools
import math
import time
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
from relpac.cli.programs.process import Launcher
from relpac.cli.programs.race import Lineup, play_and_show
from relpac.cli.programs.sampling import CommandSampler, Scorer, wall_time
from relpac.cli.timing import checks, report
from relpac.cli.timing.report import Runs, Times
from relpac.cli.timing.warm_up import WarmUp, caps_from
from relpac.messages import Message, topic_of
from relpac.results.lazy import known
from relpac.results.records import Selection
from relpac.results.terms import WALL_TIME
from relpac.run import (
    AllowedValues,
    Cells,
    Framing,
    Note,
    Options,
    Plan,
    Run,
    Seen,
    drive_in_rounds,
    find_method,
    index_of_stream,
    integer_seed,
    make_plan,
)

_NO_CAP_YET = 1e9
# Stands for the call that made a run, if an earlier release stored it.
_UNKNOWN_CALL = 0.0
_FOR_WHOLE_TIMES = Message(
    "For an answer about whole times, state `bounds=(low, high)` that hold every run, or `Spread`."
)


def race_times(
    candidates: Candidates,
    programs: Programs,
    options: Options,
    caveats: Sequence[str],
    output: Output,
    *,
    warmup: int | None,
    true_rounds: bool,
) -> int:
    """Race the wall times of commands, show the result, and return the exit status.

    `warmup` is the number of runs of each command before the race, or None for as many as it takes
    for its time to settle. `true_rounds` replaces the method in `options` with one that compares
    commands only on the rounds that they shared.
    """
    capped = options.assume is None and find_method(options.method, selecting=True).needs_assumption
    if capped and warmup == 0:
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

    #: Tells the runs of this call from those that others stored in the same journal.
    call: float
    times: dict[int, Times] = attrs.field(factory=dict, init=False)

    def __call__(self, rng: np.random.Generator, instance: Instance | None = None) -> float:
        execution = self.run_once(integer_seed(rng), instance)
        seconds = self.scorer.score(self.name, execution)
        times = Times(seconds, execution.user_seconds, execution.system_seconds, self.call)
        self.times[index_of_stream(rng)] = times
        return min(seconds, self.label.cap or math.inf)


class _TimedRun(Run[Selection]):
    """A run that notes what a score leaves out, and certifies nothing against the whole times."""

    def record(self, *arrivals: Cells) -> None:
        super().record(*map(self._with_notes, arrivals))

    def _with_notes(self, cells: Cells) -> Cells:
        sampler = self.plan.arms[cells.arm].sampler
        assert isinstance(sampler, _TimedSampler)
        if (times := sampler.times.get(cells.start)) is None:
            return cells
        notes = [Note(cells.start, Seen.TIMED_BY_CALL, times.call)]
        if times.wall > cells.values[0]:
            notes.append(Note(cells.start, Seen.WHOLE_TIME, times.wall))
        return cells._replace(notes=(*cells.notes, *notes))

    def noted(self, arm: int, kind: Seen) -> dict[int, float]:
        """Return the values of one kind of note on an arm's used runs, by index."""
        notes = self._engine.columns[arm].notes
        return {each.row: each.value for each in notes if each.kind == kind}

    def result(self) -> Selection:
        result = super().result()
        if checks.CONTRADICTED not in map(topic_of, result.caveats):
            return result
        return attrs.evolve(result, status="finished", gap=known(math.inf), cure=_FOR_WHOLE_TIMES)


class _Timing:
    """The warm-up, the race, and what its times show. If `capped`, the warm-up sets the bounds."""

    def __init__(self, lineup: Lineup, *, warmup: int | None, capped: bool) -> None:
        self._lineup, self._capped, self._call = lineup, capped, time.time()
        self._deadline = time.monotonic() + (lineup.options.max_time or math.inf)
        self._samplers: list[_TimedSampler] = []
        self._run: _TimedRun | None = None
        self._runs: list[Runs] = []
        self._caveats: list[str] = []
        # The caps are part of a journal, so none may be begun before they are known.
        no_caps = [None] * len(lineup.candidates)
        self._first_plan = self._new_plan(no_caps, attrs.evolve(lineup.options, journal=None))
        self._warm_up = WarmUp(self._first_plan, lineup.scorer, warmup, self._deadline)

    def play(self) -> Selection:
        """Warm the commands up and race them. Return the result, even of a race cut short."""
        stored = list(map(self._lineup.stored_cap_of, self._lineup.candidates))
        wanted = self._warm_up.n_passes != 0
        # A race that goes on from a journal may need no more runs, and then no warm-up.
        if not wanted or (self._lineup.stored_labels and (all(stored) or not self._capped)):
            return self._race(self._final_plan(stored), warm_up=wanted)
        if (times := self._warm_up.run()) is None:
            return self._race(self._first_plan, warm_up=False)  # which ends at once
        caps = caps_from(times, stored, self._first_plan)
        result = self._race(self._final_plan(caps), warm_up=False)
        if self._capped and not any(stored):
            for hint in itertools.islice(checks.cold_hints(result, self._runs, times), 1):
                note(hint)
        return result

    def _final_plan(self, caps: Sequence[float | None]) -> Plan[Selection]:
        return attrs.evolve(self._new_plan(caps, self._lineup.options), seed=self._first_plan.seed)

    def _new_plan(self, caps: Sequence[float | None], options: Options) -> Plan[Selection]:
        """Return the plan of a race under these caps, and keep it and its samplers at hand."""
        lineup, arms, self._samplers = self._lineup, {}, []
        for (name, candidate), cap in zip(lineup.candidates.items(), caps, strict=True):
            label = lineup.label_of(name, cap if self._capped else None)
            sampler = _TimedSampler(name, candidate, lineup.scorer, label, self._call)
            bounds = Bounded(0.0, max(cap or _NO_CAP_YET, options.penalty or 0.0))
            arms[name] = Arm(sampler, assume=bounds if self._capped else None)
            self._samplers.append(sampler)
        framing = Framing(
            caveats=lineup.caveats,
            assumption=_capped_premise(caps) if self._capped else None,
            quantity=WALL_TIME,
            findings=self._findings,
        )
        self._plan = make_plan(arms, options, framing=framing)
        return self._plan

    def _race(self, plan: Plan[Selection], *, warm_up: bool) -> Selection:
        """Return the result of `plan`. With `warm_up`, one precedes the first run that it needs."""
        cancellation = self._lineup.scorer.launcher.cancellation
        with contextlib.closing(_TimedRun(plan, cancellation=cancellation)) as run:
            self._run, run.deadline = run, self._deadline
            run.advance()
            if warm_up and not run.done:
                self._warm_up.run()
            drive_in_rounds(run)
            result = run.result()
        for caveat in self._caveats:
            note(caveat, label="Warning")
        return result

    def _findings(self, result: Selection) -> tuple[dict[str, Any], list[str]]:
        """Return what the times add to an ended race: its `details`, and further caveats."""
        plan, runs = self._plan, []
        for arm, summary in enumerate(result.arms.values()):
            sampler = self._samplers[arm]
            times = self._stored_times(arm, summary.n_samples) | sampler.times
            runs.append(Runs.of(times, summary.n_samples, sampler.label.cap, plan.options.penalty))
        self._runs, self._caveats = runs, checks.cap_caveats(result, runs)
        # Of runs from an unknown call, only the stored caveat tells.
        was_apart = checks.APART.topic in map(topic_of, self._lineup.stored_caveats)
        unknown = any(_UNKNOWN_CALL in each.call for each in runs)
        if checks.rounds_are_apart(result, runs) or (was_apart and unknown):
            self._caveats.append(checks.APART)
        one_pass = plan.options.deterministic
        timing = {
            "unit": "s",
            "n_warmup_runs": self._warm_up.n_runs,
            "commands": report.of_commands(result, runs, plan.assumptions, one_pass=one_pass),
        }
        return {"timing": timing}, [*self._caveats, *self._lineup.pipe_caveats()]

    def _stored_times(self, arm: int, count: int) -> dict[int, Times]:
        """Return those of an arm's first `count` runs that earlier calls made, by index."""
        if (run := self._run) is None or run.journal is None or not self._lineup.stored_labels:
            return {}
        found, calls = {}, run.noted(arm, Seen.TIMED_BY_CALL)
        whole = run.noted(arm, Seen.WHOLE_TIME)
        for row in set(range(count)) - self._samplers[arm].times.keys():
            if (counted := run.journal.value_at(arm, row)) is not None:
                call = calls.get(row, _UNKNOWN_CALL)
                found[row] = Times(whole.get(row, counted), math.nan, math.nan, call)
        return found


def _capped_premise(caps: Sequence[float | None]) -> str:
    """Return what a race under these caps assumes, in words."""
    low, high = min(cap or 0.0 for cap in caps), max(cap or 0.0 for cap in caps)
    most = f"{high:g} s" if low == high else f"its command's cap ({low:g} s to {high:g} s)"
    return (
        f"only that runs are independent, and counting each as at most {most if high else 'a cap'}"
    )
