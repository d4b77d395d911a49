"""Columns of numbers that are not candidates. Two signs of that refuse; one draws a caveat."""

import itertools
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from relpac._support.arrays import Floats
from relpac._support.quoting import listed, quoted
from relpac.tables import names
from relpac.tables.files.table import Table
from relpac.tables.messages import Remedy, TableError, doubt
from relpac.tables.names import says, words
from relpac.tables.scores.scales import (
    ROWS_COMPARED,
    ROWS_TO_TELL,
    UNLIKE,
    are_whole,
    like_scale,
    scale,
)

_MOST_COMPARED = 50
# With a name that points the same way, a smaller difference in size is evidence enough.
_APART = 1.5


def check_candidates(
    table: Table, columns: Mapping[int, Floats], labels: Sequence[int], kept: Collection[int]
) -> None:
    """Refuse or doubt `columns` as candidates. `labels` hold text; the user vouches for `kept`."""
    top = {at: values[:ROWS_COMPARED] for at, values in columns.items()}
    unsure = [at for at in columns if at not in kept]
    doubts = [
        _rows_are_candidates(table, list(columns), labels) if unsure else None,
        _statistics(table, top, unsure),
        _parameters(table, top, unsure),
        _metrics(table, unsure),
        _scales(table, top, unsure),
        _ranges(table, top, unsure),
        _whole_numbers(table, top, unsure),
    ]
    if found := next(filter(None, doubts), None):
        doubt(f"{found} Every column of numbers was raced as a candidate: leave out any other.")


def check_runs(table: Table, columns: Mapping[int, Floats], unsure: list[int]) -> None:
    """Refuse or doubt `columns` as runs, in a table that has a row for each candidate."""
    accused = [at for at in unsure if says(names.PARAMETER, table.names[at])]
    doubts = [
        _statistics(table, columns, unsure),
        f"The names {_named(table, accused)} suggest parameters." if accused else None,
        _metrics(table, unsure),
        _scales(table, columns, unsure),
    ]
    if found := next(filter(None, doubts), None):
        doubt(f"{found} Every column of numbers was taken as a run: leave out any other.")


def _named(table: Table, columns: Collection[int]) -> str:
    return listed(table.names[at] for at in columns)


def _keep(table: Table, columns: Collection[int]) -> Remedy:
    return Remedy("If the columns are candidates after all", keep=[*map(table.handle, columns)])


def _rows_are_candidates(table: Table, columns: list[int], labels: Sequence[int]) -> str | None:
    titles = [table.names[at] for at in columns]
    groups = names.series(titles)
    numbered = bool(groups) and 2 * len(groups[0]) >= len([*filter(_could_be_draw, titles)])
    labels = sorted(labels, key=lambda at: not says(names.CANDIDATE, table.names[at]))
    for at in labels:
        titled = says(names.CANDIDATE, table.names[at])
        if not titled and (not numbered or names.is_id_name(table.names[at])):
            continue
        if len(table) > 100 * ROWS_COMPARED or not 1 < len(set(table.column(at))) == len(table):
            continue
        found = f"The rows may be the candidates, named in {table.label(at)}."
        if not numbered and _is_summarised(titles):
            return found  # the rule on statistics has the better message
        if not numbered and len(_metric_words(titles)) > 1:
            raise _one_figure_each(table, at, columns)
        if titled + numbered + (len(columns) > len(table)) < 2:
            return found
        arm = [] if at == min(labels) else [table.handle(at)]
        spare = [name for group in groups[1:] for name in group]
        raise TableError(
            f"{table.place(None)}: this table seems to have a row for each candidate, named in "
            f"{table.label(at)}, and a column for each run.",
            Remedy("If the rows are the candidates", by_row=True, arm=arm, ignore=spare),
            Remedy("If the columns are the candidates", keep=[*map(table.handle, columns)])
            if len(labels) > 1
            else Remedy("If the columns are the candidates", ignore=[table.handle(at)]),
        )
    return None


def _one_figure_each(table: Table, label: int, columns: list[int]) -> TableError:
    return TableError(
        f"{table.place(None)}: {_named(table, columns)} are metrics, with one figure for each "
        f"candidate in {table.label(label)}. A verdict needs the score of every run.",
        _keep(table, columns),
    )


def _could_be_draw(name: str) -> bool:
    kinds = names.CENTRE, names.DISPERSION, names.LEAST, names.MOST, names.RANK, names.PARAMETER
    return not any(says(kind, name) for kind in kinds)


def beside_a_series(table: Table, columns: Collection[int]) -> list[int]:
    """The statistics and parameters that stand beside numbered runs, if nothing else does."""
    runs = set(itertools.chain(*names.series([table.names[at] for at in columns])))
    others = [at for at in columns if table.names[at] not in runs]
    return others if runs and not any(_could_be_draw(table.names[at]) for at in others) else []


def _is_summarised(titles: list[str]) -> bool:
    return any(says(names.DISPERSION, title) or says(names.CENTRE, title) for title in titles)


def _statistics(table: Table, top: Mapping[int, Floats], unsure: list[int]) -> str | None:
    """Refuse a spread beside its centre, or a centre between its least and its most."""
    centres, spreads, least, most = (
        [at for at in unsure if says(kind, table.names[at])][:_MOST_COMPARED]
        for kind in (names.CENTRE, names.DISPERSION, names.LEAST, names.MOST)
    )
    spelt = {at: set(words(table.names[at]).split()) for at in top}
    pairs = [
        (centre, spread)
        for spread in spreads
        for centre in top
        if centre != spread and (centre in centres or spelt[centre] < spelt[spread])
    ]
    plain = any(
        not np.any(top[spread] < 0) and not like_scale(top[centre], top[spread], _APART)
        for centre, spread in pairs
        if _subject(spelt[centre]) == _subject(spelt[spread])
    ) or any(
        np.all((top[low] <= top[mid]) & (top[mid] <= top[high]))
        for low, mid, high in itertools.product(least, centres, most)
        if len({low, mid, high}) == 3
    )
    accused = sorted({*centres, *spreads, *least, *most})
    if plain:
        cure = "Give a table with the score of every run"
        if {"command", "user", "system"} <= set(table.names):
            cure += ", such as hyperfine's JSON export"
        raise TableError(
            f"{table.place(None)}: the columns hold statistics ({_named(table, accused)}). These "
            f"are summaries, not runs. {cure}.",
            _keep(table, accused),
        )
    return f"The names {_named(table, accused)} suggest statistics." if pairs else None


def _subject(spelt: set[str]) -> set[str]:
    """What a statistic is of: "loss", for mean_loss and for loss_sd."""
    return {word for word in spelt if not _is_summarised([word])} - {"dev", "err", "standard"}


def _ranges(table: Table, top: Mapping[int, Floats], unsure: list[int]) -> str | None:
    """A least beside a most, the ends of an interval, or percentiles."""
    lows, highs = (
        [at for at in unsure if says(kind, table.names[at])][:_MOST_COMPARED]
        for kind in (names.LOW, names.HIGH)
    )
    for low, high in itertools.product(lows, highs):
        if low != high and not np.any(top[low] > top[high]):
            return f"The names {_named(table, [low, high])} suggest statistics."
    return None


def _whole_numbers(table: Table, top: Mapping[int, Floats], unsure: list[int]) -> str | None:
    known = {at: values[~np.isnan(values)] for at, values in top.items()}
    known = {at: values for at, values in known.items() if values.size >= ROWS_TO_TELL}
    whole = [at for at in unsure if at in known and are_whole(known[at])]
    fine = (not are_whole(each) and 2 * np.unique(each).size > each.size for each in known.values())
    if whole and any(fine):
        return (
            f"Beside fractions, the whole numbers of {_named(table, whole)} may be ids or settings."
        )
    return None


def _parameters(table: Table, top: Mapping[int, Floats], unsure: list[int]) -> str | None:
    accused = [at for at in unsure if says(names.PARAMETER, table.names[at])]
    others = [at for at in top if at not in accused]
    if not accused or not others:
        return None
    score = next((at for at in others if _metric_words([table.names[at]])), None)
    peers = others[:_MOST_COMPARED]
    if score is None and all(
        any(like_scale(top[at], top[other], _APART) for other in peers) for at in accused
    ):
        return f"The names {_named(table, accused)} suggest parameters."
    every = [at for at, name in enumerate(table.names) if says(names.PARAMETER, name)]
    raise TableError(
        f"{table.place(None)}: the columns hold parameters ({_named(table, accused)}), which are "
        "not candidates.",
        Remedy(
            "If each setting is a candidate, with a row for each of its runs",
            arm=[*map(table.handle, every)],
            score=table.handle(others[0] if score is None else score),
        ),
        _keep(table, accused),
    )


def _metric_words(titles: list[str]) -> set[str]:
    last = (words(title).rpartition(" ")[2] for title in titles)
    return set(filter(names.METRIC.fullmatch, last))


def _metrics(table: Table, unsure: list[int]) -> str | None:
    """svm_loss and rf_loss are candidates. Loss and accuracy are not, nor is a plain "score"."""
    accused = [at for at in unsure if _metric_words([table.names[at]])]
    titles = [table.names[at] for at in accused]
    if len(_metric_words(titles)) > 1 or any(says(names.METRIC, title) for title in titles):
        return f"Some columns are named as metrics are ({listed(titles)})."
    return None


def _scales(table: Table, top: Mapping[int, Floats], unsure: list[int]) -> str | None:
    sizes = {at: size for at, values in top.items() if (size := scale(values))}
    if not sizes:
        return None
    small, large = min(sizes, key=sizes.__getitem__), max(sizes, key=sizes.__getitem__)
    if sizes[large] <= UNLIKE * sizes[small] or not {small, large} & set(unsure):
        return None
    return (
        f"The columns differ in scale, as different metrics do: {quoted(table.names[large])} is "
        f"near {sizes[large]:.3g} and {quoted(table.names[small])} near {sizes[small]:.3g}."
    )
