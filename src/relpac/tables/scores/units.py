"""Which rows make each of a candidate's independent draws: rows, pairs of rows, or clusters."""

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from relpac._support.arrays import Bools, Floats, Ints, first_true
from relpac._support.quoting import quoted
from relpac.messages import Message
from relpac.tables.files.rows import check_cells
from relpac.tables.notices import Remedy, TableError, note
from relpac.tables.scores.form import Form, refuse_or_skip
from relpac.tables.scores.stack import Labels, Stack

#: The positions of each candidate's rows in a `Stack`.
RowsOf = Mapping[Hashable, Ints]
#: For "weights" or "groups", as they were given, each candidate's entry for each of its draws.
Entries = Mapping[tuple[str, Any], Sequence[NDArray[Any]]]
# The rows of so many candidates are searched for signs of trouble.
_MOST_SEARCHED = 6
_Name = TypeVar("_Name")


class Series(NamedTuple):
    """Some of the scores, or of the differences between two candidates', with their rows."""

    rows: Ints
    values: Floats


def searched(rows: Iterable[tuple[_Name, NDArray[Any]]]) -> dict[_Name, NDArray[Any]]:
    """Return the first few candidates that have rows, which stand for all in a search for signs."""
    filled = ((name, own) for name, own in rows if own.size)
    return dict(itertools.islice(filled, _MOST_SEARCHED))


def series_of(rows: Mapping[Any, Ints], columns: Iterable[Floats]) -> list[Series]:
    """Return each candidate's scores, from its column of a value for every row."""
    return [Series(own, column[own]) for own, column in zip(rows.values(), columns, strict=False)]


def centred(values: Floats, codes: Ints) -> Floats:
    """Return `values` less the mean of those that have the same code, with NaN left as it is."""
    known = ~np.isnan(values)
    totals, counts = np.bincount(codes, np.where(known, values, 0)), np.bincount(codes, known)
    return values - (totals / np.maximum(counts, 1))[codes]


def differences(paired: Sequence[Series]) -> list[Series]:
    """Return how each later series differs from the first. What the rows share then cancels."""
    return [Series(each.rows, each.values - paired[0].values) for each in paired[1:]]


@attrs.frozen(kw_only=True)
class Scores:
    """What a table holds of each candidate, with one entry for each independent draw."""

    columns: Mapping[Hashable, Floats]
    #: The candidates' draws belong together, in order.
    paired: bool
    #: The names of the columns that the scores are from, if they could name a metric.
    titles: Sequence[str] = ()
    #: What a sentence calls the columns whose clusters were averaged, or "".
    clusters: str = ""
    #: In the long form with limits, the score and each limited column, under the names given.
    metrics: Mapping[str, Mapping[Hashable, Floats]] | None = None
    prices: Mapping[Hashable, float] = attrs.Factory(dict)
    #: With `slice_by`, the name of each draw's slice.
    slices: Mapping[Hashable, NDArray[Any]] | None = None
    entries: Entries = attrs.Factory(dict)
    #: A caveat that matters only if the lowest score wins.
    doubt_of_lowest: str | None = None


@attrs.frozen
class Units:
    """Each candidate's rows, in the order of its draws."""

    rows: RowsOf
    paired: bool
    #: Where each of a candidate's clusters starts among its rows. None if each row is a draw.
    starts: RowsOf | None = None

    @property
    def has_repeats(self) -> bool:
        """Whether some draw is made of several rows."""
        return any(own.size < self.rows[name].size for name, own in (self.starts or {}).items())

    def sizes(self, name: Hashable) -> Ints | int:
        """Return the number of rows in each of a candidate's draws."""
        return 1 if self.starts is None else np.diff(self.starts[name], append=self.rows[name].size)

    def average(self, name: Hashable, column: Floats, *, geometric: bool = False) -> Floats:
        """Return a candidate's draws, from a `column` that has a value for every row."""
        values = column[self.rows[name]]
        if self.starts is None or not values.size:
            return values
        starts = self.starts[name]
        means = np.add.reduceat(np.log(values) if geometric else values, starts) / self.sizes(name)
        # Rounding must not carry a mean past its own values, and so past their bounds.
        least, most = (each.reduceat(values, starts) for each in (np.minimum, np.maximum))
        return np.clip(np.exp(means) if geometric else means, least, most)

    def averages(self, column: Floats, *, geometric: bool) -> dict[Hashable, Floats]:
        return {name: self.average(name, column, geometric=geometric) for name in self.rows}

    def first_rows(self, name: Hashable) -> Ints:
        """Return a row of each of a candidate's draws."""
        return self.rows[name] if self.starts is None else self.rows[name][self.starts[name]]


def paired_rows(stack: Stack, form: Form, rows: RowsOf, keys: Sequence[int]) -> Units:
    """Return rows that are paired by the columns `keys`, each label of which has one row."""
    labels = stack.labels(keys)
    for name, own in rows.items():
        if labels.repeat_in(own):
            raise _repeated(stack, name, own, keys)
    complete = _complete(stack, form, rows, labels, "shared row")
    return Units({name: _in_order(own, labels) for name, own in complete.items()}, paired=True)


def clustered_rows(
    stack: Stack, form: Form, rows: RowsOf, clusters: Sequence[int], keys: Sequence[int] = ()
) -> Units:
    """Return the clusters that these columns mark. Those that candidates share are paired.

    `keys` are the columns of any finer pairing, whose labels every candidate must have too.
    """
    if keys:
        rows = _complete(stack, form, rows, stack.labels(keys), "shared row")
    labels = stack.labels(clusters)
    n_met = sum(labels.tally(own)[0].size for own in rows.values())
    n_labels = np.count_nonzero(labels.counts(np.concatenate(list(rows.values()))))
    shared = bool(n_met > n_labels) and not form.own_clusters
    if form.paired and not shared and not form.own_clusters and n_labels:
        raise TableError(
            Message(
                "{place}: the candidates are paired, but share no value of {columns}. Give "
                "`cluster_by=` a column that they share, or do not pair them.",
                place=stack.place(None),
                columns=stack.named(clusters),
            )
        )
    if shared:
        rows = _complete(stack, form, rows, labels, "cluster")
    rows = {name: _in_order(own, labels) for name, own in rows.items()}
    starts = {
        name: np.flatnonzero(np.diff(labels.codes[own], prepend=-1)) for name, own in rows.items()
    }
    units = Units(rows, paired=shared, starts=starts)
    if units.has_repeats:
        pairing = ", and paired the candidates by it" if shared else ""
        note(f"{stack.source}: averaged the rows of each {stack.named(clusters)}{pairing}.")
    return units


def _in_order(rows: Ints, labels: Labels) -> Ints:
    return rows[np.argsort(labels.codes[rows], kind="stable")]


def _repeated(stack: Stack, name: Hashable, rows: Ints, keys: Sequence[int]) -> TableError:
    """Return the error for a candidate that has two rows of one label."""
    codes = stack.labels(keys).codes[rows]
    again = int(np.delete(np.arange(rows.size), np.unique(codes, return_index=True)[1])[0])
    earlier = rows[np.argmax(codes == codes[again])]
    return TableError(
        f"{stack.place(rows[again])}: {quoted(str(name))} already has a score for this shared "
        f"row, on {stack.line(earlier)}. "
        + Message("Remove one, or give `pair_by=` for each column that tells them apart."),
        Remedy("If such rows are repeats", cluster_by=stack.handles(keys)),
    )


def _complete(stack: Stack, form: Form, rows: RowsOf, labels: Labels, unit: str) -> RowsOf:
    """Return the rows whose label every candidate has. Refuse or skip the others."""
    check_cells(len(rows) * labels.size, f"{stack.source}, once paired,")
    met: Bools = np.array([labels.counts(own) > 0 for own in rows.values()])
    incomplete = np.asarray(met.any(axis=0) & ~met.all(axis=0))
    if (label := first_true(incomplete)) is None:
        return rows
    lacking = str(list(rows)[int(met[:, label].argmin())])
    place = f"{stack.place(labels.first[label])}, its pair for {quoted(lacking)}"
    refuse_or_skip(form, place, "", count=int(incomplete.sum()), unit=unit)
    return {name: own[~incomplete[labels.codes[own]]] for name, own in rows.items()}
