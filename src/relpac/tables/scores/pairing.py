"""Which columns say what the candidates share, if the user has said only that they are paired."""

import itertools
from collections.abc import Sequence

import numpy as np

from relpac._support.arrays import Bools
from relpac._support.quoting import listed
from relpac.messages import Message
from relpac.tables.hints import is_id_name
from relpac.tables.notices import Remedy, TableError, note
from relpac.tables.scores.stack import Labels, Stack
from relpac.tables.scores.units import RowsOf, Units

_MOST_COLUMNS, _MOST_KEYS = 8, 3


def evident_keys(stack: Stack, rows: RowsOf, others: list[int], within: list[int]) -> list[int]:
    """Return the fewest of the `others` whose labels are shared, and tell a candidate's rows apart.

    The columns `within` count towards any key. If none do that, return the finest shared column,
    whose labels then have repeats.
    """
    shared = [at for at in others if _is_shared(stack.labels([at]), rows)]
    shared.sort(key=lambda at: (not is_id_name(stack.top.names[at]), -stack.labels([at]).size))
    named = [at for at in shared if is_id_name(stack.top.names[at])]
    choices: list[list[int]] = []
    if named and is_key(stack.labels([*within, *named]), rows):
        choices = [named]
    for size in range(1, _MOST_KEYS + 1):
        choices = choices or [
            list(keys)
            for keys in itertools.combinations(shared[:_MOST_COLUMNS], size)
            if is_key(stack.labels([*within, *keys]), rows)
        ]
    # Columns that pair the rows alike give them the same codes.
    codes = [stack.labels([*within, *keys]).codes for keys in choices]
    agree = all(np.array_equal(codes[0], each) for each in codes[1:])
    choices = choices or ([shared[:1]] if named or len(others) == len(shared) == 1 else [])
    if not (choices and agree):
        raise TableError(
            Message(
                "{place}: which column says what the candidates share? Give `pair_by=` one of "
                "{columns}; or, if they share nothing, leave out `paired=True`.",
                place=stack.place(None),
                columns=listed(stack.handles(others)),
            ),
            *(
                Remedy(f"If they share {stack.named(keys)}", pair_by=stack.handles(keys))
                for keys in choices[:_MOST_KEYS]
            ),
        )
    note(
        f"{stack.source}: paired the scores by {_columns(stack, choices[0])} "
        + Message("(`pair_by=` chooses another).")
    )
    return sorted(choices[0])


def _columns(stack: Stack, columns: Sequence[int]) -> str:
    return " and ".join(map(stack.top.label, sorted(columns)))


def _is_shared(labels: Labels, rows: RowsOf) -> bool:
    """Return whether there are several labels, and most of some candidate's are shared."""
    n_met = np.zeros(labels.size, np.int32)
    for own in rows.values():
        n_met[labels.codes[own]] += 1
    return int(np.count_nonzero(n_met)) > 1 and any(
        2 * np.count_nonzero(n_met[labels.codes[own]] > 1) > own.size for own in rows.values()
    )


def is_key(labels: Labels, rows: RowsOf) -> bool:
    """Return whether the labels are shared, and tell each candidate's rows apart."""
    unique = not any(map(labels.repeat_in, rows.values()))
    return unique and _is_shared(labels, rows)


def paired_by_order(stack: Stack, rows: RowsOf, absent: Bools) -> Units:
    """Return rows that are paired by their order, less the pairs of which one is `absent`."""
    if len({own.size for own in rows.values()}) > 1:
        raise TableError(
            f"{stack.source}: the candidates differ in their number of scores, and no column "
            "says which belong together. "
            + Message("Add one and name it with `pair_by=`, or leave out `paired=True`.")
        )
    note(f"{stack.source}: paired the scores by their order within each candidate.")
    complete = ~np.any([absent[own] for own in rows.values()], axis=0)
    return Units({name: own[complete] for name, own in rows.items()}, paired=True)
