"""What `cv` means in a race: independent random splits, or a fixed list to go through."""

from __future__ import annotations

import copy
import itertools
import numbers
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from sklearn import model_selection
from sklearn.utils.multiclass import type_of_target

from relpac import _checks
from relpac._types import Ints
from relpac.errors import ArgumentError, warn
from relpac.sklearn._rows import count_rows

__all__ = ["Split", "Splits", "splits_for"]

Split = tuple[Ints, Ints]
_Draw = Callable[[np.random.Generator], Split]

# Scores that take this few values are far from normal, and a race would save few fits.
_FEW_SPLITS = 20
_DRAWS_FOR_EACH_SPLIT_SEEN = 10
_SHUFFLE_SPLITTERS = (
    model_selection.ShuffleSplit,
    model_selection.StratifiedShuffleSplit,
    model_selection.GroupShuffleSplit,
)
_REPEATED_SPLITTERS = (model_selection.RepeatedKFold, model_selection.RepeatedStratifiedKFold)


@attrs.frozen
class Splits:
    """Either a way to `draw` a split, or the `fixed` list of them all."""

    draw: _Draw | None = None
    fixed: tuple[Split, ...] = ()

    def at(self, index: int, rng: np.random.Generator) -> Split:
        """The split of row `index` of the sample table, whose stream is `rng`."""
        if self.draw is None:
            return self.fixed[index]
        return _quietly(self.draw, rng)


def splits_for(cv: Any, X: Any, y: Any, params: Mapping[str, Any], *, classifier: bool) -> Splits:
    """Read `cv`. `params` are the keywords of its `split` method, such as `groups`."""
    draw: _Draw
    if cv is None or isinstance(cv, numbers.Integral):
        n_folds = 5 if cv is None else _checks.whole("cv", cv, 2)
        labelled = y is not None and classifier and type_of_target(y) in ("binary", "multiclass")
        draw = _RandomFold(n_folds, count_rows(X), y if labelled else None, params.get("groups"))
    elif _is_random(cv):
        draw = _Reseeded(cv, X, y, params)
    else:
        fixed = tuple(model_selection.check_cv(cv).split(X, y, **params))
        if not fixed:
            raise ArgumentError("cv gives no splits. If it is a generator, make a list of it.")
        warn(
            f"cv has {len(fixed)} fixed splits, so every candidate is fitted on all of them, as "
            "in GridSearchCV. If the order of the rows does not matter, race over random splits: "
            "give cv a number of folds, or a splitter that shuffles."
        )
        return Splits(fixed=fixed)
    few = _all_if_few(draw)
    return Splits(fixed=few) if few else Splits(draw=draw)


def _is_random(cv: Any) -> bool:
    if not hasattr(cv, "split") or not hasattr(cv, "random_state"):
        return False
    # Rows may be in an order that matters, but groups are only labels.
    by_group = isinstance(cv, model_selection.GroupKFold | model_selection.StratifiedGroupKFold)
    return by_group or bool(getattr(cv, "shuffle", True))


def _all_if_few(draw: _Draw) -> tuple[Split, ...]:
    """The splits that `draw` gives, if it keeps repeating a few of them, as with few groups."""
    rng = np.random.default_rng(0)
    seen: dict[bytes, Split] = {}
    for drawn in itertools.count(1):
        train, test = draw(rng) if drawn == 1 else _quietly(draw, rng)
        seen.setdefault(
            np.concatenate([np.sort(train), [-1], np.sort(test)]).tobytes(), (train, test)
        )
        if len(seen) > _FEW_SPLITS:
            return ()
        if drawn > _DRAWS_FOR_EACH_SPLIT_SEEN * (len(seen) + 1):
            break
    return tuple(seen.values())


def _quietly(draw: _Draw, rng: np.random.Generator) -> Split:
    """A splitter's warnings were shown at its first draw."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return draw(rng)


class _RandomFold:
    """One fold of a fresh partition: whole groups, or else rows, dealt out class by class."""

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

    def __call__(self, rng: np.random.Generator) -> Split:
        deck = np.lexsort((rng.random(self._strata.size), self._strata))
        held_out = np.zeros(deck.size, bool)
        held_out[deck[rng.integers(self._n_folds) :: self._n_folds]] = True
        in_test = held_out[self._units]
        return np.flatnonzero(~in_test), np.flatnonzero(in_test)


def _codes(name: str, values: Any, n_rows: int) -> Ints:
    flat = np.asarray(values).ravel()
    if flat.size != n_rows:
        raise ArgumentError(f"X has {n_rows} rows and {name} has {flat.size}. Give one for each.")
    try:
        return np.unique(flat, return_inverse=True)[1]
    except TypeError:
        raise ArgumentError(
            f"{name} has missing values, or mixes text and numbers. Use one kind of label."
        ) from None


class _Reseeded:
    """One split of a splitter with a fresh seed. The folds of one partition are not independent."""

    def __init__(self, cv: Any, X: Any, y: Any, params: Mapping[str, Any]) -> None:
        self._cv, self._X, self._y, self._params = copy.copy(cv), X, y, params
        if isinstance(cv, _SHUFFLE_SPLITTERS):
            self._cv.n_splits = 1
        elif isinstance(cv, _REPEATED_SPLITTERS):
            self._cv.n_repeats = 1
        elif hasattr(cv, "shuffle"):
            self._cv.shuffle = True

    def __call__(self, rng: np.random.Generator) -> Split:
        self._cv.random_state = int(rng.integers(2**32))
        position = int(rng.integers(self._cv.get_n_splits(self._X, self._y, **self._params)))
        splits = self._cv.split(self._X, self._y, **self._params)
        split: Split = next(itertools.islice(splits, position, None))
        return split
