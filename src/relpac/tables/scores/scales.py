"""Whether two columns of numbers could be scores of one kind."""

import numpy as np

from relpac._support.arrays import Floats

#: Typical sizes further apart than this suggest different quantities.
UNLIKE = 10.0
_UNLIKE_SPREAD = 4.0
#: Fewer rows of scores are too often whole, in order, or all different, by chance.
ROWS_TO_TELL = 8
ROWS_COMPARED = 1000


def are_whole(values: Floats) -> bool:
    return bool(np.all(values == np.round(values)))


def scale(values: Floats) -> float:
    """The typical size. Zeros are left out, so that rare and common successes are alike."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if sizes.size else 0.0


def like_scale(first: Floats, second: Floats, factor: float = UNLIKE) -> bool:
    small, large = sorted([scale(first), scale(second)])
    return not small or large <= factor * small


def resemble(first: Floats, second: Floats) -> bool:
    """Whether both lie between 0 and 1, or agree roughly in size and in spread."""
    if all(each.min() >= 0 and each.max() <= 1 for each in (first, second)):
        return bool(np.ptp(first)) or are_whole(second)
    with np.errstate(over="ignore", invalid="ignore"):
        narrow, wide = sorted([float(first.std()), float(second.std())])
    return like_scale(first, second) and wide <= _UNLIKE_SPREAD * narrow
