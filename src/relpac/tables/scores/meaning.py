"""Which columns hold scores, and which hold ids, statistics, parameters or other metrics.

Two signs that a column is no candidate refuse the table, and one sign draws a caveat.
"""

import functools
import itertools
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from relpac._support.arrays import Floats
from relpac._support.quoting import listed, quoted
from relpac.messages import Message
from relpac.tables import hints
from relpac.tables.files.notation import is_missing, is_number
from relpac.tables.files.table import Table
from relpac.tables.hints import says, words
from relpac.tables.notices import Remedy, TableError, add_caveat, note
from relpac.tables.scores.numbers import (
    are_grades,
    are_verdicts,
    count_distinct,
    plain_numbers,
    rough_numbers,
)

# Typical sizes further apart than this suggest different quantities.
_UNLIKE = 10.0
_UNLIKE_SPREAD = 4.0
# Fewer rows of scores are too often whole, in order, or all different, by chance.
_ROWS_TO_TELL = 8
_ROWS_COMPARED = 1000
_MOST_COMPARED = 50
# With a name that points the same way, a smaller difference in size is evidence enough.
_APART = 1.5
_WITH_UNIT = re.compile(r"[$€£¥(<>~]?\s?[-+]?[\d.,]*\d\s?(?:\D{1,8}|(?:±|\+/?-)\s?[\d.,]+)?")
_MOST_PEERS = 50
_MOST_OFFERED = 3


def _are_whole(values: Floats) -> bool:
    return bool(np.all(values == np.round(values)))


def _typical_size(values: Floats) -> float:
    """Return the median size. Zeros are left out, so that rare and common successes are alike."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if sizes.size else 0.0


def _like_scale(first: Floats, second: Floats, factor: float = _UNLIKE) -> bool:
    """Return whether the typical sizes of two columns are within `factor` of each other."""
    small, large = sorted([_typical_size(first), _typical_size(second)])
    return not small or large <= factor * small


def _resemble(first: Floats, second: Floats) -> bool:
    """Return whether both lie between 0 and 1, or agree roughly in size and in spread."""
    if all(each.min() >= 0 and each.max() <= 1 for each in (first, second)):
        return bool(np.ptp(first)) or _are_whole(second)
    with np.errstate(over="ignore", invalid="ignore"):
        narrow, wide = sorted([float(first.std()), float(second.std())])
    return _like_scale(first, second) and wide <= _UNLIKE_SPREAD * narrow


class Ids:
    """Says which columns of a table are left out of the race."""

    def __init__(self, table: Table) -> None:
        self._table, self._top = table, table.head(_ROWS_COMPARED)
        #: About columns that may be ids or scores, to be raised unless a plainer fault is found.
        self.ambiguities: dict[int, TableError] = {}

    def why_no_candidate(self, at: int) -> str | None:
        """Return why a column is left out, or None if it holds scores."""
        table, name, cells = self._table, self._table.names[at], self._table.column(at)
        first = next((cell for cell in cells if not is_missing(cell)), None)
        if first is None:
            return "no scores"
        if not any(map(is_number, cells)):
            if _WITH_UNIT.fullmatch(first) and name and not hints.is_id_name(name):
                raise TableError(
                    f"{table.place(cells.index(first), at)}: {quoted(first)} is not a plain "
                    "number. Remove the units"
                    + Message(", or leave the column out with `ignore={n}`.", n=at + 1)
                )
            return "text"
        if not name:
            leads = not any(any(self._top.column(before)) for before in range(at))
            if leads and _are_whole(rough_numbers(cells)):
                return "an unnamed index"
            raise TableError(
                f"{table.place(None, at)}: these numbers have no name. Name the column"
                + Message(", or leave it out with `ignore={n}`.", n=at + 1)
            )
        if hints.is_id_name(name):
            return "an id, by its name and its values" if self._bears_out_its_name(at) else None
        return "an id: it counts the rows" if self._counts_rows(at) else None

    @functools.cached_property
    def _peers(self) -> dict[int, Floats]:
        """Some columns of numbers to compare with, if possible those not named as ids."""
        found: dict[int, Floats] = {}
        for as_id in (False, True):
            chosen = (
                (at, values)
                for at, name in enumerate(self._table.names)
                if name and hints.is_id_name(name) == as_id
                if (values := rough_numbers(self._top.column(at))).size and not _is_count(values)
            )
            found = found or dict(itertools.islice(chosen, _MOST_PEERS))
        return found

    def _bears_out_its_name(self, at: int) -> bool:
        """Return whether a column that is named as an id also has the values of one."""
        name, cells = self._table.names[at], self._top.column(at)
        place, values = self._table.place(None, at), rough_numbers(cells)
        if 2 * values.size <= sum(not is_missing(cell) for cell in cells) or _is_count(values):
            return True
        sure = says(hints.SURE_ID, name)
        if not sure and not _are_whole(values):
            note(f"{place}: raced, as it holds fractions" + Message(" (`ignore=` leaves it out)."))
            return False
        peers = [each for other, each in self._peers.items() if other != at]
        alike = any(_resemble(values, each) for each in peers)
        distinct, constant = np.unique(values).size == values.size, not np.ptp(values)
        regular = not alike if constant else _is_regular(values)
        stands_out = _are_whole(values) and not any(map(_are_whole, peers))
        if alike and not regular and not stands_out:
            add_caveat(
                f"{place}: raced, as its values are like the scores. If it is an id, remove it."
            )
            return False
        comparable = any(
            _are_whole(each) and (not sure or _like_scale(values, each)) for each in peers
        )
        if alike or (not regular and (comparable or not distinct)):
            self._warn_of_leaving_out(at)
        return True

    def _warn_of_leaving_out(self, at: int) -> None:
        add_caveat(
            f"{self._table.place(None, at)}: left out as an id, though its values could be scores. "
            + Message("If it is a candidate, race it with `keep=`.")
        )

    def _counts_rows(self, at: int) -> bool:
        """Return whether a column numbers the rows. One that only rises is noted as ambiguous."""
        start = plain_numbers(self._top.column(at))
        if start is None or not _are_whole(start):
            return False
        values = plain_numbers(self._table.column(at))
        if values is None or values.size < 3 or not np.all(np.abs(values) < 2**63):
            return False
        if _is_count(values):
            peers = filter(_are_whole, self._peers.values())
            if values.size < _ROWS_TO_TELL and any(_like_scale(values, each) for each in peers):
                self._warn_of_leaving_out(at)
            return True
        if values.size < _ROWS_TO_TELL:
            return False
        period = int(values.max() - values[0]) + 1
        cycles = period > 2 and np.all(values - values[0] == np.arange(values.size) % period)
        if cycles or np.all(np.diff(values) > 0):
            name = self._table.handle(at)
            self.ambiguities[at] = TableError(
                f"{self._table.place(None, at)}: these whole numbers rise in order, as ids do.",
                Remedy("If they are ids", ignore=[name]),
                Remedy("If they are scores", keep=[name]),
            )
        return False


def _is_count(values: Floats) -> bool:
    """Return whether the values number the rows, in any order if there are enough to tell."""
    steps = np.diff(values if values.size < _ROWS_TO_TELL else np.sort(values))
    return _are_whole(values) and bool(np.all(steps == 1))


def _is_regular(values: Floats) -> bool:
    """Return whether the values are in order, in a cycle, or each repeated equally often."""
    steps, counts = np.diff(values), np.unique(values, return_counts=True)[1]
    if np.all(steps >= 0) or np.all(steps <= 0):
        return True
    cycles = counts.size < values.size and np.all(values[counts.size :] == values[: -counts.size])
    return bool(cycles or (counts.size > 2 and counts.min() == counts.max() > 1))


def _is_planned(values: Floats) -> bool:
    """Return whether a few values come again by a plan, as settings do and scores do not."""
    counts = np.unique(values, return_counts=True)[1]
    return 2 * counts.size <= values.size and (_is_regular(values) or not np.ptp(counts))


def likely_scores(table: Table, labels: Collection[int]) -> list[int]:
    """Return the columns, other than `labels`, that hold numbers and no ids, likeliest first."""
    top, ranks = table.head(_ROWS_COMPARED), {}
    for at, name in enumerate(table.names):
        values = rough_numbers(cells := top.column(at))
        if at not in labels and (are_verdicts(cells) or are_grades(cells)):
            ranks[at] = len(set(cells)) == 1, False, _name_rank(name), False, True
        if at in labels or 2 * values.size <= sum(not is_missing(cell) for cell in cells):
            continue
        whole = _are_whole(values)
        if whole and (
            hints.is_id_name(name) or not name or (values.size > 2 and _is_count(values))
        ):
            continue
        if whole and says(hints.COUNT, name) and _rises_evenly(values):  # the sizes of batches
            continue
        planned = _is_planned(values)
        ranks[at] = not np.ptp(values), not _could_be_draw(name), _name_rank(name), planned, whole
    return sorted(ranks, key=ranks.__getitem__)


def _name_rank(name: str) -> int:
    """Return 0 for the name of a quality, 1 for that of a cost, and 2 for any other."""
    if says(hints.COST, name):
        return 1
    return 0 if _metric_words([name]) or says(hints.OUTCOME, name) else 2


def _rises_evenly(values: Floats) -> bool:
    steps = np.diff(values)
    return values.size >= _ROWS_TO_TELL and bool(np.all(steps == steps[0]) and steps[0] > 0)


def offers_of_scores(
    table: Table, columns: Sequence[int], arms: Sequence[int] = (), condition: str = ""
) -> list[Remedy]:
    """Return a remedy for each of the first few `columns`, which races it."""
    return [
        Remedy(
            (condition or f"If {table.label(at)} holds the scores")
            + ", and less is better" * is_cost,
            minimize=is_cost,
            arm=[*map(table.handle, arms)],
            score=table.handle(at),
        )
        for at in columns[:_MOST_OFFERED]
        for is_cost in [says(hints.COST, table.names[at])]
    ]


def check_candidates(
    table: Table, columns: Mapping[int, Floats], labels: Sequence[int], kept: Collection[int]
) -> None:
    """Refuse or doubt `columns` as candidates. `labels` hold text; the user vouches for `kept`."""
    top = {at: values[:_ROWS_COMPARED] for at, values in columns.items()}
    unsure = [at for at in columns if at not in kept]
    signs = [
        _rows_are_candidates(table, list(columns), labels) if unsure else None,
        _statistics(table, top, unsure),
        _parameters(table, top, unsure, labels),
        _metrics(table, unsure),
        _scales(table, top, unsure),
        _ranges(table, top, unsure),
        _whole_numbers(table, top, unsure),
        _constants(table, top, unsure),
    ]
    if found := next(filter(None, signs), None):
        add_caveat(
            f"{found} Every column of numbers was raced as a candidate: leave out any other."
        )


def refuse_metrics(table: Table, columns: Mapping[int, Floats], kept: Collection[int]) -> None:
    """Refuse columns that are different metrics, by name and by size, beside a column of settings.

    Names and sizes alone prove nothing: the candidate min_time may be far ahead of min_cost.
    """
    top = {at: values[:_ROWS_COMPARED] for at, values in columns.items()}
    accused = [at for at in columns if at not in kept and _metric_words([table.names[at]])]
    kinds = _metric_words([table.names[at] for at in accused])
    if len(kinds) < 2 or not _scales(table, {at: top[at] for at in accused}, accused):
        return
    others = (at for at in columns if at not in accused and at not in kept)
    settings = [at for at in others if names_again(table, at) and _is_planned(top[at])]
    if not settings:
        return
    scores = [at for at in likely_scores(table, settings) if at in accused]
    raise TableError(
        f"{table.place(None)}: {_named(table, accused)} are different metrics, and not candidates. "
        + Message("Give `arm=` the column that names the candidates, and `score=` one of these."),
        *offers_of_scores(table, scores, settings),
        _keep(table, accused),
    )


def check_runs(table: Table, columns: Mapping[int, Floats], unsure: list[int]) -> None:
    """Refuse or doubt `columns` as runs, in a table that has a row for each candidate."""
    accused = [at for at in unsure if says(hints.PARAMETER, table.names[at])]
    signs = [
        _statistics(table, columns, unsure),
        f"The names {_named(table, accused)} suggest parameters." if accused else None,
        _metrics(table, unsure),
        _scales(table, columns, unsure),
    ]
    if found := next(filter(None, signs), None):
        add_caveat(f"{found} Every column of numbers was taken as a run: leave out any other.")


def _named(table: Table, columns: Collection[int]) -> str:
    return listed(table.names[at] for at in columns)


def _keep(table: Table, columns: Collection[int]) -> Remedy:
    return Remedy("If the columns are candidates after all", keep=[*map(table.handle, columns)])


def _rows_are_candidates(table: Table, columns: list[int], labels: Sequence[int]) -> str | None:
    """Return a caveat, or refuse, if the table seems to have a row for each candidate."""
    titles = [table.names[at] for at in columns]
    groups = hints.series(titles)
    numbered = bool(groups) and 2 * len(groups[0]) >= len([*filter(_could_be_draw, titles)])
    # A name that ends in a colon is of the header's other cells, and not of its own column.
    labels = [at for at in labels if numbered or not table.names[at].endswith(":")]
    labels.sort(key=lambda at: not says(hints.CANDIDATE, table.names[at]))
    for at in labels:
        titled = says(hints.CANDIDATE, table.names[at])
        if not titled and (not numbered or hints.is_id_name(table.names[at])):
            continue
        if len(table) > 100 * _ROWS_COMPARED or not 1 < len(set(table.column(at))) == len(table):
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
    """Return whether `name` is not that of a statistic, a rank or a parameter."""
    kinds = hints.CENTRE, hints.DISPERSION, hints.LEAST, hints.MOST, hints.RANK, hints.PARAMETER
    return not any(says(kind, name) for kind in kinds)


def beside_a_series(table: Table, columns: Collection[int]) -> list[int]:
    """Return the statistics and parameters beside numbered runs, if nothing else is there."""
    runs = set(itertools.chain(*hints.series([table.names[at] for at in columns])))
    others = [at for at in columns if table.names[at] not in runs]
    return others if runs and not any(_could_be_draw(table.names[at]) for at in others) else []


def _is_summarised(titles: list[str]) -> bool:
    return any(says(hints.DISPERSION, title) or says(hints.CENTRE, title) for title in titles)


def _statistics(table: Table, top: Mapping[int, Floats], unsure: list[int]) -> str | None:
    """Return a caveat if names suggest statistics, and refuse if the values bear that out.

    They do with a spread beside its centre, or a centre between its least and its most.
    """
    centres, spreads, least, most = (
        [at for at in unsure if says(kind, table.names[at])][:_MOST_COMPARED]
        for kind in (hints.CENTRE, hints.DISPERSION, hints.LEAST, hints.MOST)
    )
    spelt = {at: set(words(table.names[at]).split()) for at in top}
    margins = [at for at in unsure if says(hints.MARGIN, table.names[at]) and at not in centres]
    pairs = [
        (centre, spread)
        for spread in [*spreads, *margins[:_MOST_COMPARED]]
        for centre in top
        if centre != spread and (centre in centres or spelt[centre] < spelt[spread])
        if spread in spreads or centre in centres or says(hints.METRIC, table.names[centre])
    ]
    plain = any(
        not np.any(top[spread] < 0) and not _like_scale(top[centre], top[spread], _APART)
        for centre, spread in pairs
        if _subject(spelt[centre]) == _subject(spelt[spread])
    ) or any(
        np.all((top[low] <= top[mid]) & (top[mid] <= top[high]))
        for low, mid, high in itertools.product(least, centres, most)
        if len({low, mid, high}) == 3
    )
    # A mean's own error is beside it, whatever the mean is called.
    plain = plain or any(
        says(hints.ERROR_OF_A_MEAN, table.names[at]) and not np.any(top[at] < 0) for at in spreads
    )
    accused = sorted({*centres, *spreads, *least, *most})
    if plain:
        accused = sorted({*accused, *(spread for _, spread in pairs)})
        raise TableError(
            f"{table.place(None)}: the columns hold statistics ({_named(table, accused)}). These "
            "are summaries, not runs. Give a table with the score of every run.",
            _keep(table, accused),
        )
    doubtful = any(spread in spreads for _, spread in pairs)
    return f"The names {_named(table, accused)} suggest statistics." if doubtful else None


def _subject(spelt: set[str]) -> set[str]:
    """Return what a statistic is of: "loss", for mean_loss and for loss_sd."""
    spare = {"dev", "err", "error", "margin", "standard"}
    return {word for word in spelt if not _is_summarised([word])} - spare


def _ranges(table: Table, top: Mapping[int, Floats], unsure: list[int]) -> str | None:
    """Return a caveat for a least beside a most, the ends of an interval, or percentiles."""
    lows, highs = (
        [at for at in unsure if says(kind, table.names[at])][:_MOST_COMPARED]
        for kind in (hints.LOW, hints.HIGH)
    )
    for low, high in itertools.product(lows, highs):
        if low != high and not np.any(top[low] > top[high]):
            return f"The names {_named(table, [low, high])} suggest statistics."
    return None


def _whole_numbers(table: Table, top: Mapping[int, Floats], unsure: list[int]) -> str | None:
    """Return a caveat for columns of whole numbers that stand beside fine fractions."""
    known = {at: values[~np.isnan(values)] for at, values in top.items()}
    known = {at: values for at, values in known.items() if values.size >= _ROWS_TO_TELL}
    whole = [at for at in unsure if at in known and _are_whole(known[at])]
    fine = (
        not _are_whole(each) and 2 * np.unique(each).size > each.size for each in known.values()
    )
    if whole and any(fine):
        return (
            f"Beside fractions, the whole numbers of {_named(table, whole)} may be ids or settings."
        )
    return None


def _constants(table: Table, top: Mapping[int, Floats], unsure: list[int]) -> str | None:
    """Return a caveat for columns that never vary, if they outnumber the rest or are so named."""
    fixed = [at for at in unsure if top[at].size >= _ROWS_TO_TELL and np.all(top[at] == top[at][0])]
    named = any(says(hints.SETTING, table.names[at]) for at in fixed)
    if named or len(top) - 1 == len(fixed) > 1:
        return f"The values of {_named(table, fixed)} never vary, so they may be settings."
    return None


def names_again(table: Table, at: int) -> bool:
    """Return whether a column of text is filled with a few names, each on several rows."""
    return all(table.column(at)) and 1 < count_distinct(table, at) <= len(table) / 2


def _parameters(
    table: Table, top: Mapping[int, Floats], unsure: list[int], labels: Sequence[int]
) -> str | None:
    """Return a caveat if names suggest parameters, and refuse if there is a second sign."""
    accused = [at for at in unsure if says(hints.PARAMETER, table.names[at])]
    others = [at for at in top if at not in accused]
    if not accused or not others:
        return None
    score = next((at for at in others if _metric_words([table.names[at]])), None)
    peers = others[:_MOST_COMPARED]
    if score is None and all(
        any(_like_scale(top[at], top[other], _APART) for other in peers) for at in accused
    ):
        return f"The names {_named(table, accused)} suggest parameters."
    every = [
        at
        for at, name in enumerate(table.names)
        if says(hints.PARAMETER, name) and not says(hints.SURE_ID, name)  # a seed names a run
    ]
    # The candidates' names may take a column of text too, which must not be pooled.
    every += [
        at
        for at in labels
        if at not in every and names_again(table, at) and not hints.is_id_name(table.names[at])
    ]
    raise TableError(
        f"{table.place(None)}: the columns hold parameters ({_named(table, accused)}), which are "
        "not candidates.",
        *offers_of_scores(
            table,
            [others[0] if score is None else score],
            sorted(every),
            "If each setting is a candidate, with a row for each of its runs",
        ),
        _keep(table, accused),
    )


def _metric_words(titles: list[str]) -> set[str]:
    last = (words(title).rpartition(" ")[2] for title in titles)
    return set(filter(hints.METRIC.fullmatch, last))


def _metrics(table: Table, unsure: list[int]) -> str | None:
    """Return a caveat if the columns are named as metrics are.

    svm_loss and rf_loss are candidates. Loss and accuracy are not, nor is a plain "score".
    """
    accused = [at for at in unsure if _metric_words([table.names[at]])]
    titles = [table.names[at] for at in accused]
    if len(_metric_words(titles)) > 1 or any(says(hints.METRIC, title) for title in titles):
        return f"Some columns are named as metrics are ({listed(titles)})."
    return None


def _scales(table: Table, top: Mapping[int, Floats], unsure: list[int]) -> str | None:
    """Return a caveat if the typical sizes of the columns are far apart."""
    sizes = {at: size for at, values in top.items() if (size := _typical_size(values))}
    if not sizes:
        return None
    small, large = min(sizes, key=sizes.__getitem__), max(sizes, key=sizes.__getitem__)
    if sizes[large] <= _UNLIKE * sizes[small] or not {small, large} & set(unsure):
        return None
    return (
        f"The columns differ in scale, as different metrics do: {quoted(table.names[large])} is "
        f"near {sizes[large]:.3g} and {quoted(table.names[small])} near {sizes[small]:.3g}."
    )
