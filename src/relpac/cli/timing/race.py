"""A race on a time or on memory. With no assumption, caps from a warm-up give the bounds."""

import contextlib
import itertools
import math
import sys
import time
from collections.abc import Hashable, Sequence
from typing import Any, cast

import attrs
import numpy as np

from relpac._support.quoting import quoted
from relpac.arm import Arm
from relpac.assumptions import Assumption, Bounded
from relpac.cli.messages import InputError, note
from relpac.cli.output import Output
from relpac.cli.programs import peaks
from relpac.cli.programs.candidates import Candidates
from relpac.cli.programs.flags import Programs
from relpac.cli.programs.measures import MEMORY, WALL, Measure
from relpac.cli.programs.parameters import Instance
from relpac.cli.programs.process import Fatal
from relpac.cli.programs.race import Lineup, mention_jobs, play_and_show
from relpac.cli.programs.reading import Reading
from relpac.cli.programs.sampling import CommandSampler
from relpac.cli.timing import checks, report
from relpac.cli.timing.report import Runs, Times
from relpac.cli.timing.warm_up import WarmUp, by_slice, caps_from
from relpac.messages import Message, topic_of
from relpac.questions import Limit, Tolerance, has_only_limits, has_parts, limits_of, tolerances_of
from relpac.results.records import Selection
from relpac.run import (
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
from relpac.statistics import Quantile, Statistic, needs_assumption

_NO_CAP_YET = 1e15
# Stands for the call that made a run, if an earlier release stored it.
_UNKNOWN_CALL = 0.0
_STEADY = "that runs are independent, and that the machine does not drift during the race"
_FOR_WHOLE_TIMES = Message(
    "For an answer about whole times, state `bounds=(low, high)` that hold every run, or `Spread`."
)


class PrintsItself(BaseException):
    """A command prints the metric that was to be measured, so this is no race of times."""


def race_times(
    candidates: Candidates,
    programs: Programs,
    reading: Reading,
    options: Options,
    caveats: Sequence[str],
    output: Output,
    *,
    warmup: int | None,
    true_rounds: bool,
) -> int:
    """Race the measure of `reading`, show the result, and return the exit status.

    `warmup` is the number of runs of each command before the race, or None for as many as it takes
    for its time to settle. `true_rounds` replaces the method in `options` with one that compares
    commands only on the rounds that they shared. Unless the reading overrules what commands print,
    the warm-up may raise `PrintsItself`.
    """
    measure = reading.measure
    assert measure is not None
    if reading.keys:
        options = attrs.evolve(options, metric=measure.metric)
    capped = _needs_caps(options)
    if (own := tolerances_of(options.want).get(measure.metric)) and not own.minimize:
        raise InputError(f"Less {measure.quantity.name} is better. Give it --may-rise.")
    if sys.platform == "win32" and measure is not WALL:
        raise InputError(f"relpac cannot measure {measure.quantity.name} on Windows.")
    if capped and warmup == 0:
        raise InputError(
            "With no assumption, the warm-up sets the most that a run counts for. Give --warmup 1 "
            "or more, or state --bounds LOW HIGH or --spread CV."
        )
    if warmup is None and not capped:  # no cap rests on it
        warmup = 1
    if measure is WALL:
        mention_jobs(options)
    if true_rounds:
        from relpac.selectors.betting.timings import Rounds

        options = attrs.evolve(options, method=Rounds(), paired=True)
    if reading.keys and capped:  # the metric is stored with its cap, unlike that of a plain score
        reading = attrs.evolve(reading, flag=f"--key {measure.metric}")
    scorer = programs.scorer(reading, options.assume)
    lineup = Lineup(candidates, scorer, attrs.evolve(options, minimize=True), caveats)
    timing = _Timing(lineup, measure, warmup=warmup, capped=capped)
    # The table of times has no place for other figures, or for slices.
    others = any(limit.statistic for _, limit in limits_of(options.want)) or reading.keys[1:]
    as_text = str if others or has_parts(options.want) else report.text
    return play_and_show(lineup, timing.play, output, as_text)


def _needs_caps(options: Options) -> bool:
    """Return whether only caps can bound the scores. Refuse a metric that nothing bounds."""
    if options.assume or not find_method(options.method, selecting=True).needs_assumption:
        return False
    assume, statistic = _terms_of_the_measure(options)
    capped = assume is None and needs_assumption(statistic)
    for metric, terms in _named_in(options):
        covered = terms.assume or (capped and metric in (None, options.metric))
        if not covered and needs_assumption(terms.statistic):
            name = metric or "METRIC"
            raise InputError(
                f"Say what is known of {quoted(name)}, as in --assume {name}=bounds:0:1e9. Or put "
                ":median or :p95 after its number, since a quantile needs no assumption."
            )
    return capped


def _named_in(options: Options) -> list[tuple[str | None, Limit | Tolerance]]:
    """Return the question's limits and tolerances, each with its metric."""
    return [*limits_of(options.want), *tolerances_of(options.want).items()]


def _terms_of_the_measure(options: Options) -> tuple[Assumption | None, Statistic | None]:
    """Return the raced measure's assumption and statistic. A limit or a gate may set them."""
    if has_only_limits(options.want) or has_parts(options.want):
        for metric, terms in _named_in(options):
            if metric in (None, options.metric):
                return terms.assume, terms.statistic
    return options.assume, options.statistic


@attrs.define(eq=False)
class _TimedSampler(CommandSampler):
    """A command whose score is what it used, up to its cap. `times` has each run's, by index."""

    #: Tells the runs of this call from those that others stored in the same journal.
    call: float
    times: dict[int, Times] = attrs.field(factory=dict, init=False)

    def __call__(self, rng: np.random.Generator, instance: Instance | None = None) -> Any:
        execution = self.run_once(integer_seed(rng), instance)
        sample, raced = self.scorer.sample(self.name, execution), self.scorer.reading.raced
        if raced in self.scorer.printed:
            raise PrintsItself(f"{quoted(str(self.name))} has begun to print {quoted(raced)}")
        times = Times(sample[raced], execution.user_seconds, execution.system_seconds, self.call)
        self.times[index_of_stream(rng)] = times
        return sample | {raced: min(times.used, self.label.cap or math.inf)}


class _TimedRun(Run[Selection]):
    """A run that notes what a score leaves out: the whole time, and the call that made it."""

    def record(self, *arrivals: Cells) -> None:
        super().record(*map(self._with_notes, arrivals))

    def _with_notes(self, cells: Cells) -> Cells:
        sampler = self.plan.arms[cells.arm].sampler
        assert isinstance(sampler, _TimedSampler)
        if (times := sampler.times.get(cells.start)) is None:
            return cells
        notes = [Note(cells.start, Seen.TIMED_BY_CALL, times.call)]
        if times.used > cells.values[0]:
            notes.append(Note(cells.start, Seen.WHOLE_TIME, times.used))
        return cells._replace(notes=(*cells.notes, *notes))

    def n_used(self, arm: int) -> int:
        return self._engine.columns[arm].used

    def noted(self, arm: int, kind: Seen) -> dict[int, float]:
        """Return the values of one kind of note on an arm's used runs, by index."""
        notes = self._engine.columns[arm].notes
        return {each.row: each.value for each in notes if each.kind == kind}


class _Timing:
    """The warm-up, the race, and what its times show. If `capped`, the warm-up sets the bounds."""

    def __init__(
        self, lineup: Lineup, measure: Measure, *, warmup: int | None, capped: bool
    ) -> None:
        self._lineup, self._measure, self._capped = lineup, measure, capped
        self._call = time.time()
        labels = lineup.stored_labels.values()
        #: Whether only a run can tell that the commands leave the raced metric to relpac.
        self._in_doubt = not lineup.scorer.reading.overruling and not any(
            label.cap or label.flag.startswith("--measure") for label in labels
        )
        if self._in_doubt and warmup == 0:
            warmup = 1
        self._deadline = time.monotonic() + (lineup.options.max_time or math.inf)
        self._samplers: list[_TimedSampler] = []
        self._run: _TimedRun | None = None
        self._runs: list[Runs] = []
        self._caveats: list[str] = []
        # The caps are part of a journal, so none may be begun before they are known.
        self._first_plan = self._new_plan((), attrs.evolve(lineup.options, journal=None))
        self._warm_up = WarmUp(self._first_plan, lineup.scorer, warmup, self._deadline)

    def play(self) -> Selection:
        """Warm the commands up and race them. Return the result, even of a race cut short."""
        stored = list(map(self._lineup.stored_cap_of, self._first_plan.keys))
        wanted = self._warm_up.n_passes != 0
        # A race that goes on from a journal may need no more runs, and then no warm-up.
        goes_on = self._lineup.stored_labels and (all(stored) or not self._capped)
        if not wanted or (goes_on and not self._in_doubt):
            return self._race(self._final_plan(stored), warm_up=wanted)
        if (times := self._warm_up.run()) is None:
            return self._race(self._first_plan, warm_up=False)  # which ends at once
        caps = caps_from(times, stored, self._first_plan, self._measure)
        result = self._race(self._final_plan(caps), warm_up=False)
        if self._capped and not any(stored) and self._measure is not MEMORY:
            for hint in itertools.islice(checks.cold_hints(self._plan, self._runs, times), 1):
                note(hint)
        return result

    def _final_plan(self, caps: Sequence[float | None]) -> Plan[Selection]:
        return attrs.evolve(self._new_plan(caps, self._lineup.options), seed=self._first_plan.seed)

    def _new_plan(self, caps: Sequence[float | None], options: Options) -> Plan[Selection]:
        """Return the plan of a race, and keep it and its samplers at hand.

        `caps` has an entry for each command in each slice, or none yet.
        """
        lineup = self._lineup

        def arm_for(name: Hashable, cap: float | None) -> Arm:
            label = lineup.label_of(name, cap if self._capped else None)
            sampler = _TimedSampler(name, lineup.candidates[name], lineup.scorer, label, self._call)
            bounds = Bounded(0.0, max(cap or _NO_CAP_YET, options.penalty or 0.0))
            return Arm(sampler, assume=bounds if self._capped else None)

        framing = Framing(
            caveats=lineup.caveats,
            assumption=self._premise(caps or [None]),
            quantity=self._measure.quantity,
            findings=self._findings,
            withholding={checks.CONTRADICTED: _FOR_WHOLE_TIMES, **peaks.WITHHOLDING},
        )
        first = zip(lineup.candidates, caps or itertools.repeat(None), strict=False)
        plan = make_plan(
            {name: arm_for(name, cap) for name, cap in first}, options, framing=framing
        )
        if plan.slices is not None:
            plan = plan.with_arms(list(map(arm_for, plan.names, caps or itertools.repeat(None))))
        self._plan = plan
        self._samplers = [cast(_TimedSampler, arm.sampler) for arm in plan.arms]
        return self._plan

    def _premise(self, caps: Sequence[float | None]) -> str | None:
        """Return what the race assumes, in words, unless the user has said that."""
        if self._capped:
            return _capped_premise(caps, self._measure)
        of_quantile = isinstance(_terms_of_the_measure(self._lineup.options)[1], Quantile)
        return _STEADY if of_quantile and self._measure is not MEMORY else None

    def _race(self, plan: Plan[Selection], *, warm_up: bool) -> Selection:
        """Return the result of `plan`. With `warm_up`, one precedes the first run that it needs."""
        cancellation = self._lineup.scorer.launcher.cancellation
        with contextlib.closing(_TimedRun(plan, cancellation=cancellation)) as run:
            self._run, run.deadline = run, self._deadline
            run.advance()
            try:
                if warm_up and not run.done:
                    self._warm_up.run()
                drive_in_rounds(run)
            except PrintsItself as change:
                raise Fatal(
                    f"{change}, which was measured so far. Print it always, or never."
                ) from None
            result = run.result()
        for caveat in self._caveats:
            note(caveat, label="Warning")
        return result

    def _findings(self, result: Selection) -> tuple[dict[str, Any], list[str]]:
        """Return what the times add to an ended race: its `details`, and further caveats."""
        plan, runs = self._plan, []
        counts = [summary.n_samples for summary in result.arms.values()]
        if plan.slices is not None and self._run is not None:
            counts = list(map(self._run.n_used, range(len(plan.arms))))
        for arm, (sampler, count) in enumerate(zip(self._samplers, counts, strict=True)):
            times = self._stored_times(arm, count) | sampler.times
            runs.append(Runs.of(times, count, sampler.label.cap, plan.options.penalty))
        self._runs, self._caveats = runs, checks.cap_caveats(result, plan, runs, self._measure)
        # Of runs from an unknown call, only the journal's caveats and labels tell.
        was_apart = checks.APART.topic in map(topic_of, self._lineup.stored_caveats)
        was_apart |= self._lineup.flag != self._lineup.scorer.reading.flag and not self._capped
        unknown = any(_UNKNOWN_CALL in each.call for each in runs)
        apart = any(checks.rounds_are_apart(result, own) for own in by_slice(plan, runs))
        if apart or (was_apart and unknown):
            self._caveats.append(checks.APART)
        timing = {
            "metric": self._measure.metric,
            "unit": self._measure.quantity.unit,
            "n_warmup_runs": self._warm_up.n_runs,
            "commands": report.of_commands(result, plan, runs),
        }
        return {"timing": timing}, [*self._caveats, *self._lineup.found_caveats(result)]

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


def _capped_premise(caps: Sequence[float | None], measure: Measure) -> str:
    """Return what a race under these caps assumes, in words."""
    low, high = min(cap or 0.0 for cap in caps), max(cap or 0.0 for cap in caps)
    most = measure.amount(high) if high else "a cap"
    if low != high:
        most = f"its command's cap ({measure.amount(low)} to {most})"
    each = "each" if measure is WALL else f"the {measure.quantity.name} of each"
    return f"only that runs are independent, and counting {each} as at most {most}"
