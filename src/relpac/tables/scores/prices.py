"""Prices that are part of what describes a candidate."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from relpac._support.quoting import quoted
from relpac.tables.files.table import Table
from relpac.tables.messages import TableError
from relpac.tables.scores.long import candidates_in
from relpac.tables.scores.numbers import read_numbers
from relpac.tables.scores.summaries import without_footer


def as_price(name: Hashable, text: str) -> float:
    try:
        if math.isfinite(price := float(text)):
            return price
    except ValueError:
        pass
    raise TableError(f"The price of {quoted(str(name))} is {quoted(text)}. Make it a number.")


def prices_in(table: Table, arm: Sequence[str], column: str) -> dict[Hashable, float]:
    """Each candidate's value of `column`, in a table with a row for each score."""
    arm_at = list(dict.fromkeys(table.find(name, "--arm") for name in arm))
    at, table = table.find(column, "--price-by"), without_footer(table)
    values = read_numbers(table, [at])[at]
    names, arms = candidates_in(table, arm_at)
    prices = values[np.unique(arms, return_index=True)[1]]
    for row in np.flatnonzero(values != prices[arms])[:1].tolist():
        raise TableError(
            f"{table.place(row, at)}: {quoted(str(names[arms[row]]))} needs one price, the same in "
            "each of its rows, as the promise is for prices fixed beforehand. Give each a --price."
        )
    return dict(zip(names, prices.tolist(), strict=True))
