"""Stages of a known size, however large, drawn in pieces that fit in memory."""

import math
from collections.abc import Generator, Iterator
from typing import Any

from relpac.protocol import Board, Draw, Request

#: More samples than any run can draw. A larger stage is cut to this, and ends with the budget.
ENDLESS = 2**62
#: This tolerance already makes a stage endless, so it stands in for finer ones, which overflow.
FINEST = 1e-30


def stage_size(wanted: float) -> int:
    """`wanted` rounded up, even if it is infinite."""
    return math.ceil(min(wanted, ENDLESS))


def pieces(total: int) -> Iterator[int]:
    """Sizes that sum to `total`. They grow, so that a callback sees a long stage advance."""
    done = 0
    while done < total:
        size = min(total - done, max(64, done // 4), 2**14)
        yield size
        done += size


def top_up(board: Board, total: int) -> Generator[Request, Any, None]:
    """Draw until the board's statistics cover `total` samples."""
    for size in pieces(total - int(board.counts[0])):
        yield Draw(0, size)
