"""`relpac.judge`: the verdict on recorded scores, from Python."""

import itertools
import os
from collections.abc import Hashable, Mapping
from typing import Any

from relpac._support import checks
from relpac._support.quoting import quoted
from relpac.assumptions import Assumption, stated
from relpac.goal import Goal
from relpac.messages import Message, message_of
from relpac.questions import NoWorse, Want, has_only_limits, limits_of, tolerances_of
from relpac.results.records import Selection
from relpac.statistics import Statistic, given_statistic
from relpac.tables import frames
from relpac.tables.files.formats import format_of, read_table
from relpac.tables.files.rows import from_columns
from relpac.tables.files.table import FileLayout, Table, table_of
from relpac.tables.notices import Remedy, TableError
from relpac.tables.scores.form import Form
from relpac.tables.verdict import judge_table

# The name of the column that holds a list of slices.
_SLICES = "(slices)"


def judge(
    table: Any,
    *,
    rtol: float = 0.0,
    atol: float = 0.0,
    confidence: float = 0.95,
    minimize: bool = False,
    bounds: tuple[float, float] | None = None,
    assume: Assumption | None = None,
    statistic: Statistic | None = None,
    paired: bool = False,
    want: Want | None = None,
    arm: Hashable | list[Hashable] = None,
    score: Hashable = None,
    pair_by: Hashable | list[Hashable] = None,
    cluster_by: Hashable | list[Hashable] = None,
    by_row: bool = False,
    ignore: Hashable | list[Hashable] = (),
    keep: Hashable | list[Hashable] = (),
    skip_missing: bool = False,
) -> Selection:
    """Say whether recorded scores certify a winner and, if not, what gap they support.

    The rows count as random draws from a larger population, and their order has no effect.

    Parameters
    ----------
    table
        A frame (pandas, polars or Arrow), a mapping from names to arrays, or the path of a file
        that ``relpac table`` reads. It has a column for each candidate, unless `arm` is given.
        It may also map each candidate's name to a table of its own, with a row for each score.
    rtol, atol, confidence, minimize, bounds, assume
        These are as for `select`. A known tool's format gives the direction, any bounds that its
        scores have by definition, and the columns below. See docs/reference/formats.md.
    statistic
        As for `select`. The metrics of `Ratio` and `F1` name columns, in a table with a row for
        each score. The weights and groups of `Mean` name a column, or have an entry for each row.
    paired
        The candidates share each row's seed or instance. Otherwise they are taken as independent.
    want
        As for `select`. Its limits and a gate's metrics name columns, in a table with a row for
        each score. A gate's slices name a column too, or have an entry for each row.
    arm, score
        These are for a table with a row for each score. `arm` is the column that names the
        candidate, or a list of such columns, and `score` is the column of scores.
    pair_by
        In such a table, the column or columns that say what the candidates share, such as a seed
        or an instance. It implies `paired`.
    cluster_by
        The column or columns of what was drawn independently, such as a question that was asked
        several times. A cluster's rows are averaged, and shared clusters pair the candidates.
    by_row
        The table has a row for each candidate, and a column for each run.
    ignore, keep
        Columns to leave out, and columns to race whatever they look like.
    skip_missing
        Leave out missing scores. This biases the means, unless chance alone made them missing.

    Returns
    -------
    Selection
        Its `caveats` tell of anything doubtful in the table. See docs/reference/tables.md.
    """
    goal = Goal(rtol=rtol, atol=atol, confidence=confidence)
    assume, minimize = stated(bounds, assume), checks.flag("minimize", minimize)
    named = {
        "arm": arm,
        "pair_by": pair_by,
        "cluster_by": cluster_by,
        "ignore": ignore,
        "keep": keep,
    }
    tolerances, slices = tolerances_of(want), want.slices if isinstance(want, NoWorse) else None
    limits = {name: limit.assume for name, limit in limits_of(want)}
    limits |= {name: each.assume for name, each in tolerances.items()}
    parts = [*limits_of(want), *tolerances.items()]
    limit_statistics = [(key, getattr(each, "statistic", None)) for key, each in parts]
    if slices is not None:
        named["slice_by"] = slices if isinstance(slices, str) else _SLICES
    wanted = [*itertools.chain(*map(_several, named.values())), score, *limits]
    wanted += [
        each
        for each in (getattr(statistic, "weights", None), getattr(statistic, "groups", None))
        if isinstance(each, str)
    ]
    own_tables = frames.tables_of_candidates(table)
    unnamed = score is None and not by_row and not any(map(_several, named.values()))
    by_levels = statistic is None  # its weights would have an entry for each row of a Series
    if unnamed and (labelled := frames.labelled_scores(table, paired=paired, by_levels=by_levels)):
        own_tables, score = labelled, [*next(iter(labelled.values()))][-1]
        named["pair_by"] = 1 if paired else None
    if (arm is not None or own_tables) and has_only_limits(want) and None not in limits:
        score = None  # no score is raced
    if score is not None:
        score = str(score) if score in limits else frames.as_name(score)
    texts: dict[str, Any] = {
        key: [*map(frames.as_name, _several(given))] for key, given in named.items()
    }
    form = Form(
        **texts,
        candidates=list(own_tables),
        score=score,
        paired=checks.flag("paired", paired),
        by_row=checks.flag("by_row", by_row),
        skip_missing=checks.flag("skip_missing", skip_missing),
        is_gate=isinstance(want, NoWorse),
        limits=limits,
        statistic=given_statistic(statistic),
        limit_statistics=limit_statistics,
        only_limits=has_only_limits(want) or (bool(tolerances) and score in (None, *tolerances)),
    )
    columns = [] if own_tables or frames.is_path(table) else frames.columns_of(table, wanted)
    if not (form.is_long or form.by_row):
        index, present = frames.numeric_labels(table), [name for name, _ in columns]
        columns += [(name, each) for name, each in index if not (name in present or each.is_unique)]
        form.index = [frames.as_name(name) for name, _ in index]
    if isinstance(slices, tuple):
        if not columns or any(len(values) != len(slices) for _, values in columns):
            raise TableError(
                f"slices has {len(slices):,} entries, which must be one for each row of a single "
                "frame or mapping. Or give the name of the column that holds them."
            )
        columns.append((_SLICES, slices))

    def read_one(given: Any, source: str, columns: frames.Columns, layout: FileLayout) -> Table:
        if frames.is_path(given):
            return read_table(os.fsdecode(given), layout, form.wanted)
        columns = columns or frames.columns_of(given, wanted)
        names, values = [name for name, _ in columns], [values for _, values in columns]
        found = table_of(from_columns(source, names, values, first=0), FileLayout())
        if isinstance(given, Mapping) and not form.is_long and format_of(found) is None:
            frames.check_last_scores(columns)
        return found

    def read(changes: Mapping[str, Any]) -> list[Table]:
        layout = FileLayout(**changes, of_one_candidate=bool(own_tables))
        return [
            read_one(each, f"The table of {quoted(str(name))}", [], layout)
            for name, each in own_tables.items()
        ] or [read_one(table, "The table", columns, layout)]

    try:
        return judge_table(
            os.fsdecode(table) if frames.is_path(table) else "the table",
            read,
            form,
            goal=goal,
            minimize=minimize,
            assume=assume,
            ask=lambda scores, form: want,
            rename=lambda found, form: (
                found if own_tables else frames.own_names(found, columns, form)
            ),
        )
    except TableError as error:
        advice = (_advice(each) for each in error.remedies if not each.header_line)
        raise TableError(Message(" ").join([message_of(error), *advice])) from None


def _advice(remedy: Remedy) -> str:
    """Return a sentence that tells a caller of `judge` how to apply `remedy`."""
    if remedy.where or remedy.records:
        return f"{remedy.condition}, pass a frame of just those rows, or use relpac table."
    given = (
        f"{name}={value[0] if name in Remedy.COLUMNS and len(value) == 1 else value!r}"
        for name, value in remedy.arguments.items()
    )
    return f"{remedy.condition}, pass {', '.join(given)}."


def _several(given: Any) -> list[Hashable]:
    """Return None, one column's name or several as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]
