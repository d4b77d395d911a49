"""A table with a column for each candidate, or with a row for each and a column for each run."""

from collections.abc import Collection, Hashable, Mapping

import numpy as np

from relpac._support import capacity
from relpac._support.arrays import Bools, Floats, first_true
from relpac._support.quoting import listed
from relpac.assumptions import Assumption
from relpac.messages import Message
from relpac.tables import hints
from relpac.tables.files.notation import is_missing, is_number
from relpac.tables.files.table import Table
from relpac.tables.notices import BY_HAND, FOLDS_OVERLAP, Remedy, TableError, add_caveat, note
from relpac.tables.scores import curves, draws, figures, meaning, repeats, summaries, unlike
from relpac.tables.scores.form import Form, usable_scores
from relpac.tables.scores.long import candidates_in, labels_of_draws
from relpac.tables.scores.meaning import Ids
from relpac.tables.scores.numbers import (
    are_mostly_verdicts,
    are_verdicts,
    check_bounds,
    count_distinct,
    label_codes,
    read_numbers,
)
from relpac.tables.scores.stack import Stack
from relpac.tables.scores.units import (
    Scores,
    Series,
    Units,
    centred,
    clustered_rows,
    differences,
    searched,
    series_of,
)

_MANY_ITEMS = 10
_MOST_NOTED = 2
_LONG_FORM = Message(
    "If a column names the candidates, give it as `arm=`, and the scores as `score=`."
)


def wide_scores(table: Table, form: Form, assume: Assumption | None) -> Scores:
    """Return each candidate's column of scores. Those that hold none are left out, with a note."""
    capacity.check_candidates(len(table.names), table.rows.source, "Give each candidate a column.")
    table = summaries.without_footer(table)
    stack = Stack([table])
    cluster_at = stack.find_all(form.cluster_by, "cluster_by=")
    slice_at = stack.find_all(form.slice_by, "slices=")
    entry_at = figures.entry_columns(stack, form)
    ignored = {*stack.find_all(form.ignore, "ignore="), *slice_at, *entry_at}
    kept = set(stack.find_all(form.keep, "keep="))
    if both := {*ignored, *cluster_at} & kept:
        raise TableError(
            Message(
                "Both `{other}` and `keep=` name {column}. Choose one.",
                other="ignore=" if min(both) in ignored else "cluster_by=",
                column=table.label(min(both)),
            )
        )
    ignored |= {at for at, name in enumerate(table.names) if name in form.index} - kept
    ids = Ids(table)
    reasons = _reasons(table, ids, {*ignored, *cluster_at}, kept)
    columns = read_numbers(table, [at for at, reason in reasons.items() if reason is None])
    for at in (
        set(summaries.summary_columns({at: table.names[at] for at in columns}, columns)) - kept
    ):
        _left_out(table, [at], "a summary of the others")
        del columns[at]
    labels = [at for at, reason in reasons.items() if reason not in (None, "no scores")]
    text = [at for at in labels if reasons[at] == "text"]
    meaning.check_candidates(table, columns, text, kept)
    _refuse_long_form(table, text, columns)
    meaning.refuse_metrics(table, columns, kept)
    labels += [at for at in sorted(ignored - {*slice_at, *entry_at}) if stack.could_label(at)]
    summed = summaries.summary_rows(stack, lambda: _series(columns), labels, unlabelled=False)
    if summed.any():
        stack = Stack([table := table.where(~summed)])
        columns = {at: values[~summed] for at, values in columns.items()}
    stack.check_filled(slice_at)

    def within_slices(values: Floats) -> Floats:  # slices are meant to differ
        return centred(values, stack.labels(slice_at).codes) if slice_at else values

    if not cluster_at:
        raced = {
            at: within_slices(each) for at, each in columns.items() if at not in ids.ambiguities
        }
        curves.check_curves(stack, _series(raced), [*labels, *ids.ambiguities])
    if ids.ambiguities:
        raise next(iter(ids.ambiguities.values()))
    found = _names(table, columns)
    if table.rows.names is None:  # programs add no totals
        summaries.refuse_unlabelled_footer(table, columns)
    for at, values in columns.items():
        check_bounds(table, at, values, assume)
        figures.check_needs(stack, form, {None: (at, values)})
    if not cluster_at:
        add_caveat(draws.copied_rows(table, [*set(labels) - ignored], list(columns.values())))
    absent = np.column_stack([np.isnan(values) for values in columns.values()])
    usable = usable_scores(table, form, absent, range(len(table)), list(columns))
    if not form.paired:
        _note_padding(table, dict(zip(columns, absent.T, strict=True)))
    scores = dict[Hashable, Floats](zip(found, columns.values(), strict=True))
    masks = dict(zip(scores, usable.T, strict=True))
    if form.paired:
        unlike.check_side_by_side(stack, [at for at in labels if at not in ignored])
    if labels and not cluster_at:
        rows = searched((name, np.flatnonzero(mask)) for name, mask in masks.items())
        series = series_of(rows, (within_slices(scores[name]) for name in rows))
        tested = differences(series) if form.paired and form.compares_means else series
        cluster_at = repeats.found_clusters(stack, rows, tested, labels, ignored=ignored)
    if not (cluster_at or slice_at or any(each for each, _ in form.figures)):
        scores = {
            name: each if masks[name].all() else each[masks[name]] for name, each in scores.items()
        }
        return Scores(columns=scores, paired=form.paired, titles=found)
    stack.check_filled(cluster_at)
    rows = {name: np.flatnonzero(mask) for name, mask in masks.items()}
    units = Units(rows, paired=form.paired)
    if cluster_at:
        units = clustered_rows(stack, form, rows, [*slice_at, *cluster_at])
    geometric = figures.averages_logarithms(stack, form, units, None)
    scores = {name: units.average(name, each, geometric=geometric) for name, each in scores.items()}
    return Scores(
        columns=scores,
        paired=units.paired,
        titles=found,
        clusters=stack.named(cluster_at),
        slices=labels_of_draws(stack, units, slice_at) if slice_at else None,
        entries=figures.entries_of_draws(stack, form, units),
    )


def _series(columns: Mapping[int, Floats]) -> list[Series]:
    """Return the scores that the first few columns have."""
    rows = searched((at, np.flatnonzero(~np.isnan(values))) for at, values in columns.items())
    return series_of(rows, (columns[at] for at in rows))


def _reasons(table: Table, ids: Ids, ignored: set[int], kept: set[int]) -> dict[int, str | None]:
    """Return why each column is left out, with None for those that are raced."""
    used = sorted(set(range(len(table.names))) - ignored)
    reasons = {at: None if at in kept else ids.why_no_candidate(at) for at in used}
    if all(reasons.values()):  # beside numbers, words such as PASS are a status and no scores
        reasons |= {at: None for at in used if are_mostly_verdicts(table.column(at))}
    for shared in dict.fromkeys(filter(None, reasons.values())):
        own = [at for at in used if reasons[at] == shared]
        _left_out(table, [at for at in own if table.names[at] or any(table.column(at))], shared)
    for at, reason in reasons.items():
        # An empty column of a sheet is spare. One that a program filled with NaN had runs.
        written = reason == "no scores" and (table.rows.names or any(table.column(at)))
        if written and table.names[at]:
            add_caveat(
                f"{table.place(None, at)}: every score is missing, so it was left out. If it is a "
                "candidate, the claim does not cover it."
            )
    return reasons


def _refuse_long_form(table: Table, text: list[int], columns: Collection[int]) -> None:
    """Refuse a table in which a column of text repeats a few names, as the long form does."""
    repeating = [at for at in text if meaning.names_again(table, at)]
    if not (repeating and meaning.likely_scores(table, ())):
        return
    repeating = [at for at in repeating if not are_verdicts(table.column(at))] or repeating
    metrics = {at: offers for at in repeating if (offers := unlike.one_metric(Stack([table]), at))}
    names = [at for at in repeating if not hints.is_id_name(table.names[at]) and at not in metrics]
    arms = names or repeating
    titled = [at for at in arms if hints.says(hints.CANDIDATE, table.names[at])]
    arms = sorted(titled or arms, key=lambda at: count_distinct(table, at))
    most = max(repeating, key=lambda at: count_distinct(table, at))
    many = not titled and count_distinct(table, most) >= _MANY_ITEMS
    scores = [at for at in meaning.likely_scores(table, arms) if at in columns or at in text]
    as_settings = []
    if many and most in arms[1:]:  # these are more often the items than a part of the names
        if label_codes(table, arms)[0].size < len(table):
            named = f"If {table.label(most)} is a part of the candidates' names"
            as_settings = meaning.offers_of_scores(table, scores[:1], sorted(arms), named)
        arms.remove(most)
    arms.sort()
    as_long = meaning.offers_of_scores(table, scores, arms)
    as_long[1:1] = as_settings
    if choices := next((each for at, each in metrics.items() if at not in arms), None):
        as_long = [each.followed_by(choice) for each in as_long[:1] for choice in choices]
    handles = [*map(table.handle, repeating)]
    as_wide = Remedy("If the other columns are the candidates", ignore=handles)
    offers = [*as_long, as_wide]
    if many or (hints.is_id_name(table.names[most]) and not titled):
        as_wide = Remedy(
            f"If the other columns are the candidates, and {table.label(most)} has repeats",
            cluster_by=[table.handle(most)],
            ignore=[each for each in handles if each != table.handle(most)],
        )
        offers = [as_wide, *as_long] if most in arms else [*as_long, as_wide]
    raise TableError(
        f"{table.place(None)}: {table.label(arms[0])} repeats a few names. " + _LONG_FORM, *offers
    )


def _left_out(table: Table, columns: list[int], reason: str) -> None:
    """Tell of each of these columns, or of all at once if they are many and hold no numbers."""
    raceable = reason not in ("text", "no scores")
    if not raceable and len(columns) > _MOST_NOTED:
        note(f"{table.rows.source}: left out {listed(map(table.handle, columns))} ({reason}).")
        return
    for at in columns:
        said = f"{table.rows.source}: left out {table.label(at)} ({reason})."
        note(said + Message(" `keep=` races it.") if raceable else said)


def _names(table: Table, columns: Collection[int]) -> list[str]:
    """Return the candidates' names. Refuse two of one name, and fewer than two in all."""
    positions: dict[str, int] = {}
    for at in columns:
        first = positions.setdefault(table.names[at] or table.label(at), at)
        if first != at:
            raise table.named_twice(first, at)
    if len(positions) < 2:
        found = f"only {listed(positions)} holds" if positions else "no column holds"
        if len(table.names) == 1:
            cure = Message("[ If the cells are parted by an unusual mark, add `--separator`.]")
            cure += BY_HAND
        elif positions:
            cure = " " + _LONG_FORM
        else:
            cure = Message(" Write the scores as numbers, or as PASS and FAIL.")
        raise TableError(f"{table.place(None)}: {found} scores, and a race needs two." + cure)
    return list(positions)


def _note_padding(table: Table, absent: dict[int, Bools]) -> None:
    """Tell of the first column that ends early, and is then filled with a mark such as NaN."""
    padded = []
    for at, empty in absent.items():
        end = empty.size - int(empty[::-1].argmin())
        if end < empty.size and any(table.rows.cells[end:].column(at)):
            padded.append((end, at))
    if padded:
        note(f"{table.place(*min(padded))}: no scores from here on; read as a shorter column.")


def row_scores(table: Table, form: Form, assume: Assumption | None) -> dict[Hashable, Floats]:
    """Return each row's scores, under the name in `form.arm`, or else in its first text or cell."""
    capacity.check_candidates(len(table), table.rows.source, "Are the rows the candidates?")
    ignored = {table.find(name, "ignore=") for name in form.ignore}
    kept = {table.find(name, "keep=") for name in form.keep}
    used = [at for at in range(len(table.names)) if at not in ignored and any(table.column(at))]
    text = [at for at in used if at not in kept and _is_text(table, at)]
    arm_at = [table.find(name, "arm=") for name in form.arm] or (text or used or [0])[:1]
    named_by_numbers, title = not (form.arm or text), table.names[arm_at[0]]
    if named_by_numbers and any(title in group for group in hints.series(table.names)):
        raise TableError(
            f"{table.place(None)}: no column names the candidates. "
            + Message("Add one, or see `arm=`.")
        )
    candidates, codes = candidates_in(table, arm_at)
    if (repeated := first_true(codes != np.arange(len(table)))) is not None:
        raise TableError(
            f"{table.place(repeated)}: this candidate already has a row. Give each one row, or "
            + Message("give `arm=` for each column that tells them apart.")
        )
    if named_by_numbers and not hints.says(hints.CANDIDATE, title):
        add_caveat(
            f"{table.place(None, arm_at[0])}: these numbers were taken as names. "
            + Message("See `arm=`.")
        )
    runs = _runs(table, [at for at in used if at not in arm_at], text, kept)
    scores = np.array(list(runs.values())).T
    summed = summaries.summary_columns(
        dict(enumerate(map(str, candidates))), dict(enumerate(scores))
    )
    if table.layout.last_line is not None:
        summed = []
    for row in summed:
        note(
            f"{table.place(row)}: left out a summary of the other rows"
            + Message("[ (`--last-line` keeps it)].")
        )
        scores[row] = np.nan
    for at, values in zip(runs, scores.T, strict=True):
        check_bounds(table, at, values, assume)
    rows = [row for row in range(len(table)) if row not in summed]
    usable = usable_scores(table, form, np.isnan(scores[rows]), rows, list(runs))
    found = {candidates[row]: scores[row][mask] for row, mask in zip(rows, usable, strict=True)}
    curves.check_order(table.rows.source, list(searched(found.items()).values()), "column")
    return found


def _is_text(table: Table, at: int) -> bool:
    """Return whether most cells are not numbers. Some names may be, but a score is seldom text."""
    filled = [cell for cell in table.column(at) if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) < len(filled)


def _runs(table: Table, used: list[int], text: list[int], kept: set[int]) -> dict[int, Floats]:
    """Return the columns that each hold one run's scores."""
    spare = {*text, *(at for at in used if not table.names[at] or _is_id(table, at))} - kept
    spare |= set(meaning.beside_a_series(table, [at for at in used if at not in spare])) - kept
    runs = read_numbers(table, [at for at in used if at not in spare])
    spare |= set(summaries.summary_columns({at: table.names[at] for at in runs}, runs)) - kept
    if left_out := [table.names[at] or str(at + 1) for at in used if at in spare]:
        note(
            f"{table.rows.source}: left out {listed(left_out)}, which hold no runs "
            + Message("(see `keep=`).")
        )
    runs = {at: values for at, values in runs.items() if at not in spare}
    if not runs:
        raise TableError(f"{table.place(None)}: no column holds scores. Give each run a column.")
    unsure = [at for at in runs if at not in kept]
    groups = hints.series([table.names[at] for at in unsure])
    if len(groups) > 1 and len({*map(len, groups)}) == 1:
        raise TableError(
            f"{table.place(None)}: the runs have several series of columns, as different metrics "
            f"do: {listed(group[0] for group in groups)}.",
            Remedy("To judge the first", ignore=[name for each in groups[1:] for name in each]),
            Remedy("To judge all as one", keep=[name for each in groups[1:] for name in each]),
        )
    meaning.check_runs(table, runs, unsure)
    if any(hints.says(hints.FOLD, table.names[at]) for at in runs):
        add_caveat(FOLDS_OVERLAP)
    return runs


def _is_id(table: Table, at: int) -> bool:
    counts = [list(map(str, range(start, start + len(table)))) for start in (0, 1)]
    return hints.is_id_name(table.names[at]) and list(table.column(at)) in counts
