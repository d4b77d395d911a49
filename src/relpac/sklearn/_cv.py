"""What `cv` means in a race: random splits to deal, or a fixed list to go through."""

import itertools
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn import model_selection
from sklearn.utils.multiclass import type_of_target

from relpac._support import checks
from relpac.errors import ArgumentError, warn
from relpac.sklearn._deals import Deal, RandomFolds, Split, deal_of, quietly
from relpac.sklearn._rows import count_rows

# Scores that take this few values are far from normal, and a race would save few fits.
_FEW_SPLITS = 20
_DRAWS_FOR_EACH_SPLIT_SEEN = 10


def is_a_number_of_folds(cv: Any) -> bool:
    return cv is None or isinstance(cv, numbers.Integral)


def read_cv(
    cv: Any, X: Any, y: Any, params: Mapping[str, Any], *, classifier: bool
) -> Deal | list[Split]:
    """`params` are the keywords of the splitter's `split` method, such as `groups`."""
    deal: Deal
    if is_a_number_of_folds(cv):
        n_folds = 5 if cv is None else checks.whole("cv", cv, 2)
        labelled = y is not None and classifier and type_of_target(y) in ("binary", "multiclass")
        deal = RandomFolds(n_folds, count_rows(X), y if labelled else None, params.get("groups"))
    elif _is_random(cv):
        deal = deal_of(cv, X, y, params)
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
    """The splits that `deal` gives, if it keeps repeating a few of them, as with few groups."""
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
