"""The one path from a table to its verdict, which `judge` and ``relpac table`` both take."""

import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relpac._support import capacity
from relpac._support.arrays import Floats
from relpac.assumptions import Assumption, Normal
from relpac.errors import ArgumentError, warn
from relpac.goal import Goal
from relpac.messages import Message, message_of, topic_of, without_cures
from relpac.questions import NoWorse, Want, with_statistics
from relpac.results.records import Selection
from relpac.results.terms import Quantity, Scope
from relpac.run import Cells, Framing, Options, Run, make_plan
from relpac.selectors.betting.recorded import Recorded
from relpac.statistics import Statistic, own_metrics
from relpac.tables import advice, gates
from relpac.tables.files.table import Table
from relpac.tables.known.complete import completed
from relpac.tables.notices import Remedy, TableError, add_caveat, gathered_caveats
from relpac.tables.scores import draws, figures
from relpac.tables.scores.form import Form
from relpac.tables.scores.long import long_scores
from relpac.tables.scores.units import Scores
from relpac.tables.scores.wide import row_scores, wide_scores

_KEEP_ONE_COPY = Message(
    " Copies narrow the intervals, and add no knowledge. Keep one row for each run.",
    topic="repeats",
)


def judge_table(
    source: str,
    read: Callable[[Mapping[str, Any]], list[Table]],
    form: Form,
    *,
    goal: Goal,
    minimize: bool,
    assume: Assumption | None,
    ask: Callable[[Scores, Form], Want | None],
    rename: Callable[[Iterable[Hashable], Form], Iterable[Hashable]] = lambda names, form: names,
) -> Selection:
    """Return the verdict on the tables that `read` gives, which messages call `source`.

    `read` takes the changes to a file's layout that a remedy would try. `ask` makes the question,
    once the candidates are known. `rename` turns the candidates' names in the table into those that
    the question and the result use. A refusal carries only remedies that lead to a verdict.
    """

    def verdict(
        scores: Scores, form: Form, caveats: Sequence[str], assume: Assumption | None = assume
    ) -> Selection:
        names, want = list(rename(scores.columns, form)), ask(scores, form)
        gates.check_directions(want, form)
        if minimize and scores.doubt_of_lowest:
            caveats = [*caveats, scores.doubt_of_lowest]

        def with_entries(key: str | None, statistic: Statistic | None) -> Statistic | None:
            return figures.with_entries(statistic, scores.entries, names)

        return judge_columns(
            dict(zip(names, scores.columns.values(), strict=True)),
            goal=goal,
            minimize=form.minimizes(form.score, minimize),
            assume=assume or form.known_bounds,
            paired=scores.paired,
            caveats=caveats,
            want=with_statistics(want, with_entries) if scores.entries else want,
            statistic=with_entries(None, form.statistic),
            metrics=scores.metrics,
            framing=Framing(scope=_scope_of(scores), quantity=_quantity_of(form)),
            slices=scores.slices and dict(zip(names, scores.slices.values(), strict=True)),
            skip_missing=form.skip_missing,
            raced=not (form.is_gate and form.only_limits),
        )

    def attempt(remedy: Remedy) -> None:
        own = read(remedy.layout) if remedy.layout else tables
        scores, amended = _scores_in(own, form.amended(remedy), assume)
        if remedy.score is not None and not amended.known:
            advice.check_runs(scores)
        verdict(scores, amended, ())

    with capacity.enough_memory(source):
        with gathered_caveats() as caveats:
            tables: list[Table] = []
            try:
                tables += read({})
                scores, form = _scores_in(tables, form, assume)
                add_caveat(form.doubt_of_direction(minimize))
                form.tell_direction(minimize, scores.titles)
            except TableError as error:
                raise advice.checked(error, attempt, advice.lists_in(tables)) from None
            tables.clear()  # their text is let go before the judging
        result = verdict(scores, form, caveats)
    unproved = result._assumption.normal and not result.certified
    if isinstance(assume, Normal) and unproved and math.isinf(result.gap):
        cure = advice.too_few(scores, assume, lambda more, law: verdict(more, form, (), law))
        return attrs.evolve(result, cure=cure) if cure else result
    return result


def _scores_in(tables: list[Table], form: Form, assume: Assumption | None) -> tuple[Scores, Form]:
    """Return the scores, and the form that they were read in: the user's, once completed."""
    tables, form = completed(tables, form)
    form.check()
    table, assume = tables[0], form.assumption_of_the_score(assume or form.known_bounds)
    if form.by_row:
        return Scores(columns=row_scores(table, form, assume), paired=form.paired), form
    if form.is_long:
        return long_scores(tables, form, assume), form
    return wide_scores(table, form, assume), form


def _quantity_of(form: Form) -> Quantity | None:
    """Return what a known format's scores measure, which the user may not have named."""
    if form.score is None or form.score not in form.known or form.limited:
        return None
    return Quantity(form.score, form.known[form.score].unit)


def _scope_of(scores: Scores) -> Scope | None:
    if not scores.clusters:
        return None
    return Scope(f"over the values of {scores.clusters}, each of which counts as one sample")


def judge_columns(
    columns: Mapping[Hashable, Floats],
    *,
    goal: Goal,
    minimize: bool = False,
    bounds: Any = None,
    assume: Any = None,
    paired: bool = False,
    caveats: Sequence[str] = (),
    want: Want | None = None,
    statistic: Statistic | None = None,
    metrics: Mapping[str, Mapping[Hashable, Floats]] | None = None,
    framing: Framing | None = None,
    slices: gates.LabelsOf | None = None,
    skip_missing: bool = False,
    raced: bool = True,
) -> Selection:
    """Return whether recorded draws certify a winner. Every value is used, in whatever order.

    `caveats` are those that came up in reading the columns. If limits name `metrics`, the
    first of those is the one in `columns`, and each has the candidates in the same order. A gate
    judges its `slices` apart, and with `skip_missing` only those that both candidates have. Unless
    `columns` are `raced`, it judges only the metrics that it names.
    """
    lengths = tuple(len(column) for column in columns.values())
    if 0 in lengths:
        raise ArgumentError(f"{list(columns)[lengths.index(0)]!r} has no scores. Leave it out.")
    if paired and len(set(lengths)) > 1:
        raise ArgumentError("Paired columns need a score in every row. Remove incomplete rows.")
    parts: Sequence[tuple[int, Any]] = [(arm, slice(None)) for arm in range(len(columns))]
    if slices and isinstance(want, NoWorse):
        want, parts, doubts = gates.divided(want, slices, paired=paired, skip_missing=skip_missing)
        lengths, caveats = tuple(len(rows) for _, rows in parts), [*caveats, *doubts]
    is_named = raced and not own_metrics(statistic)
    options = Options(
        **attrs.asdict(goal),
        minimize=minimize,
        bounds=bounds,
        assume=assume,
        paired=paired,
        want=want,
        statistic=statistic,
        metric=next(iter(metrics or ()), None) if is_named else None,
        method=Recorded(lengths),
        rng=0,
        progress=False,
    )
    plan = make_plan(list(columns), options, sampled=False, framing=framing)
    arrays = {name: np.asarray(column, dtype=float) for name, column in columns.items()}
    found = [*caveats, draws.sorted_apart(arrays) if paired else None]
    found.append(draws.copied_scores(list(arrays.values())))
    # The run's own warnings wait, so that each is given once and in a table's terms.
    with (
        warnings.catch_warnings(record=True, action="always") as warned,
        Run(attrs.evolve(plan, recorded=True)) as run,
    ):
        sides = {name: list(each.values()) for name, each in (metrics or {}).items()}
        scores = list(arrays.values())
        for column, (arm, rows) in enumerate(parts):
            own = {name: each[arm][rows] for name, each in sides.items()} or None
            if (values := own[plan.metrics[0]] if own else scores[arm][rows]).size:
                run.record(Cells(column, 0, values, metrics=own))
        run.advance()
    result = run.result()
    for each in warned:
        if str(each.message) not in result.caveats:
            warn(message_of(each.message))
    said = _in_a_tables_terms(filter(None, [*found, *result.caveats]))
    for caveat in said:
        warn(caveat)
    return attrs.evolve(result, caveats=said)


def _in_a_tables_terms(caveats: Iterable[str]) -> tuple[str, ...]:
    """Return each caveat once, and of those about repeats only the first, with a table's cure.

    A run blames repeats on a sampler's seed, and a table has no sampler.
    """
    kept: dict[str, str] = {}
    for caveat in caveats:
        if topic_of(caveat) == "repeats":
            kept.setdefault("repeats", without_cures(caveat) + _KEEP_ONE_COPY)
        else:
            kept.setdefault(caveat, caveat)
    return tuple(kept.values())
