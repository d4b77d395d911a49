"""What the independent and the paired race both need to plan a round of samples."""

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.protocol import Board, cut_evenly
from relpac.steering.tuning import TUNED


def affordable(counts: Ints, board: Board) -> Ints:
    """The round cut to the budget, so that its last samples are tested too.

    With nothing left it stays whole, and asking for it ends the run.
    """
    return cut_evenly(counts, board.remaining) if board.remaining else counts


def highest(scores: Floats, board: Board) -> int:
    """The arm of highest score. Unsampled arms come after the others, and dropped ones last."""
    scores = np.where(board.counts > 0, scores, -np.finfo(float).max)
    return int(np.where(board.dropped, -np.inf, scores).argmax())


def left_behind(counts: Ints) -> Bools:
    """Contenders with so few samples that they would spoil the `gap` of an early stop."""
    behind: Bools = (
        counts < TUNED.left_behind * np.partition(counts, counts.size // 2)[counts.size // 2]
    )
    return behind
