"""What `cv` means in a race: a fixed list of splits, or a way to deal random ones.

A deal is a sequence of related splits, such as the folds of one partition. Its first split is a
random split, and those after it hold out other rows. Where it can, a deal goes on with the rows
that are `due`, which no split has held out yet. Those rows never change its first split.
"""

import copy
import itertools
import math
import numbers
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Protocol

import numpy as np
from sklearn import model_selection
from sklearn.utils.multiclass import type_of_target

from relpac._support import checks
from relpac._support.arrays import Bools, Ints
from relpac.errors import ArgumentError, warn
from relpac.sklearn._rows import count_rows

Split = tuple[Ints, Ints]

# Scores that take this few values are far from normal, and a race would save few fits.
_FEW_SPLITS = 20
_DRAWS_FOR_EACH_SPLIT_SEEN = 10


class Deal(Protocol):
    """``deal(rng, due)`` yields the splits of one deal. `due` marks rows to hold out soon."""

    def __call__(self, rng: np.random.Generator, due: Bools | None = None) -> Iterator[Split]: ...


_SHUFFLE_SPLITTERS = (
    model_selection.ShuffleSplit,
    model_selection.StratifiedShuffleSplit,
    model_selection.GroupShuffleSplit,
)
_REPEATED_SPLITTERS = (model_selection.RepeatedKFold, model_selection.RepeatedStratifiedKFold)


def _deal_of(cv: Any, X: Any, y: Any, params: Mapping[str, Any]) -> Deal:
    """Return the way to deal splits from a splitter that has a `random_state`."""
    deal = _Reseeded(cv, X, y, params)
    if type(cv) not in _SHUFFLE_SPLITTERS:  # a subclass may have rules of its own
        return deal
    next(deal(np.random.default_rng(0)))  # the splitter checks the data best
    units = np.arange(count_rows(X))
    strata = np.zeros_like(units)
    if isinstance(cv, model_selection.GroupShuffleSplit):
        units = _codes("groups", params["groups"], units.size)
        strata = strata[: units.max() + 1]
    elif isinstance(cv, model_selection.StratifiedShuffleSplit):
        columns = np.asarray(y).reshape(units.size, -1).T
        codes = [_codes("y", column, units.size) for column in columns]
        strata = np.unique(codes, axis=1, return_inverse=True)[1].ravel()
    return _Rotated(deal, units, strata)


def quietly(splits: Iterator[Split]) -> Iterator[Split]:
    """Yield `splits` without the splitter's warnings, which were shown at its first deal."""
    while True:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            split = next(splits, None)
        if split is None:
            return
        yield split


class _RandomFolds:
    """The folds of a fresh partition: whole groups, or else rows, dealt out class by class."""

    def __init__(self, n_folds: int, n_rows: int, labels: Any, groups: Any) -> None:
        self._n_folds = n_folds
        self._units = np.arange(n_rows) if groups is None else _codes("groups", groups, n_rows)
        n_units = self._units.max(initial=-1) + 1
        if n_units < n_folds:
            have = f"n_samples={n_rows}" if groups is None else f"{n_units} groups"
            raise ArgumentError(f"Cannot make {n_folds} folds of {have}. Give a smaller cv.")
        self._strata = np.zeros(n_units, np.int64)
        if labels is not None:
            classes = _codes("y", labels, n_rows)
            (unit, label), counts = np.unique([self._units, classes], axis=1, return_counts=True)
            # A group stands for the class of which it holds the largest share.
            order = np.lexsort((-counts / np.bincount(classes)[label], unit))
            self._strata = label[order][np.unique(unit[order], return_index=True)[1]]

    def __call__(self, rng: np.random.Generator, due: Bools | None = None) -> Iterator[Split]:
        strata = self._strata
        deck = np.lexsort((rng.random(strata.size), strata))
        folds = rng.permutation(self._n_folds)[deck.argsort() % self._n_folds]
        queue = _queue(strata, folds == 0, self._units, due, rng)
        folds[queue] = folds[np.lexsort((folds, strata))]
        for fold in range(self._n_folds):
            in_test = folds[self._units] == fold
            yield np.flatnonzero(~in_test), np.flatnonzero(in_test)


class _Reseeded:
    """The splits of a splitter with a fresh seed, starting from a random one of them."""

    def __init__(self, cv: Any, X: Any, y: Any, params: Mapping[str, Any]) -> None:
        self._cv, self._X, self._y, self._params = copy.copy(cv), X, y, params
        if isinstance(cv, _SHUFFLE_SPLITTERS):
            self._cv.n_splits = 1
        elif isinstance(cv, _REPEATED_SPLITTERS):
            self._cv.n_repeats = 1
        elif hasattr(cv, "shuffle"):
            self._cv.shuffle = True

    def __call__(self, rng: np.random.Generator, due: Bools | None = None) -> Iterator[Split]:
        cv, data = copy.copy(self._cv), (self._X, self._y)
        cv.random_state = int(rng.integers(2**32))
        first = int(rng.integers(cv.get_n_splits(*data, **self._params)))
        yield from itertools.islice(cv.split(*data, **self._params), first, None)
        yield from itertools.islice(cv.split(*data, **self._params), first)


class _Rotated:
    """A shuffled split, then the same with its rows or groups moved round a ring for each stratum.

    The splitter treats the units of a stratum alike, so each of these is as likely as the first.
    """

    def __init__(self, deal: Deal, units: Ints, strata: Ints) -> None:
        self._deal, self._units, self._strata = deal, units, strata

    def __call__(self, rng: np.random.Generator, due: Bools | None = None) -> Iterator[Split]:
        train, test = next(quietly(self._deal(rng)))
        yield train, test
        in_train, in_test = self._mask(train), self._mask(test)
        queue = _queue(self._strata, in_test, self._units, due, rng)
        rings = np.split(queue, np.bincount(self._strata).cumsum()[:-1])
        steps = [(ring, int(in_test[ring].sum())) for ring in rings]
        for _ in range(1, max(math.ceil(ring.size / step) for ring, step in steps if step)):
            for mask, (ring, step) in itertools.product((in_train, in_test), steps):
                mask[ring] = np.roll(mask[ring], step)
            yield self._rows(in_train, rng), self._rows(in_test, rng)

    def _mask(self, rows: Ints) -> Bools:
        return np.bincount(self._units[rows], minlength=self._strata.size) > 0

    def _rows(self, mask: Bools, rng: np.random.Generator) -> Ints:
        rows = np.flatnonzero(mask[self._units])
        # These splitters shuffle single rows, and leave the rows of groups in order.
        return rng.permutation(rows) if mask.size == self._units.size else rows


def _queue(
    strata: Ints, first: Bools, units: Ints, due: Bools | None, rng: np.random.Generator
) -> Ints:
    """Return the units in the order in which to hold them out, one stratum after another.

    Within a stratum come the units that are held out `first`, then those with rows that are `due`,
    and then the rest. A unit is a row or a group.
    """
    is_due = np.zeros(strata.size, bool)
    if due is not None:
        is_due[units[due]] = True
    return np.lexsort((rng.random(strata.size), ~is_due, ~first, strata))


def _codes(name: str, values: Any, n_rows: int) -> Ints:
    """Return an integer from 0 up for each row's label in `values`."""
    flat = np.asarray(values).ravel()
    if flat.size != n_rows:
        raise ArgumentError(f"X has {n_rows} rows and {name} has {flat.size}. Give one for each.")
    try:
        return np.unique(flat, return_inverse=True)[1]
    except TypeError:
        raise ArgumentError(
            f"{name} has missing values, or mixes text and numbers. Use one kind of label."
        ) from None


def is_a_number_of_folds(cv: Any) -> bool:
    return cv is None or isinstance(cv, numbers.Integral)


def read_cv(
    cv: Any, X: Any, y: Any, params: Mapping[str, Any], *, classifier: bool
) -> Deal | list[Split]:
    """Return a way to deal random splits from `cv` or, if its splits are fixed, their list.

    `params` are the keywords of the splitter's `split` method, such as `groups`.
    """
    deal: Deal
    if is_a_number_of_folds(cv):
        n_folds = 5 if cv is None else checks.whole("cv", cv, 2)
        labelled = y is not None and classifier and type_of_target(y) in ("binary", "multiclass")
        deal = _RandomFolds(n_folds, count_rows(X), y if labelled else None, params.get("groups"))
    elif _is_random(cv):
        deal = _deal_of(cv, X, y, params)
    else:
        fixed = list(model_selection.check_cv(cv).split(X, y, **params))
        if not fixed:
            raise ArgumentError("cv gives no splits. If it is a generator, make a list of it.")
        warn(
            f"cv has {len(fixed)} fixed splits, so every candidate is fitted on all of them, as "
            "in GridSearchCV. If the order of the rows does not matter, race over random splits: "
            "give cv a number of folds, or a splitter that shuffles."
        )
        return fixed
    return _all_if_few(deal) or deal


def _is_random(cv: Any) -> bool:
    if not hasattr(cv, "split") or not hasattr(cv, "random_state"):
        return False
    # Rows may be in an order that matters, but groups are only labels.
    by_group = isinstance(cv, model_selection.GroupKFold | model_selection.StratifiedGroupKFold)
    return by_group or bool(getattr(cv, "shuffle", True))


def _all_if_few(deal: Deal) -> list[Split]:
    """Return all the splits of `deal` if it repeats a few, as with few groups, or else none."""
    rng = np.random.default_rng(0)
    seen: dict[bytes, Split] = {}
    for drawn in itertools.count(1):
        train, test = next(deal(rng) if drawn == 1 else quietly(deal(rng)))
        seen.setdefault(
            np.concatenate([np.sort(train), [-1], np.sort(test)]).tobytes(), (train, test)
        )
        if len(seen) > _FEW_SPLITS:
            return []
        if drawn > _DRAWS_FOR_EACH_SPLIT_SEEN * (len(seen) + 1):
            break
    return list(seen.values())
