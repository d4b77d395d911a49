"""Where an arm's blocks begin and end, whatever the method and the workers.

Journals rely on these boundaries: changing them changes the journal format.
"""

from __future__ import annotations

import bisect

import attrs

from relpac.arm import Arm

_FIRST, _LARGEST = 16, 16384


def _growing_starts() -> list[int]:
    """Return where growing blocks start. Each adds a quarter, so that little goes unused."""
    starts = [0]
    while starts[-1] // 4 < _LARGEST:
        starts.append(starts[-1] + max(_FIRST, starts[-1] // 4))
    return starts


_STARTS = _growing_starts()


@attrs.frozen
class BlockLayout:
    """Where an arm's blocks end.

    `block` is 1 for a scalar arm and None for growing blocks. `length` ends the column.
    """

    block: int | None
    length: int | None = None

    @classmethod
    def of(cls, arm: Arm, length: int | None) -> BlockLayout:
        return cls(arm.block if arm.vectorized else 1, length)

    def end(self, index: int) -> int:
        """Return the first index after the block that holds `index`."""
        if self.block is not None:
            end = index - index % self.block + self.block
        elif index < _STARTS[-1]:
            end = _STARTS[bisect.bisect_right(_STARTS, index)]
        else:
            end = index - (index - _STARTS[-1]) % _LARGEST + _LARGEST
        return end if self.length is None else min(end, self.length)
