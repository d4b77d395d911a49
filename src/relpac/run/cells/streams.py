"""The random stream of each cell of the sample table, and where an arm's blocks end.

A cell's stream depends on the seed, the arm's lane and the index alone (in a paired run, not on
the arm). The ends of blocks depend on neither the method nor the workers. Journals rely on both:
changing either changes the journal format. Where arms have orders of their own, the instance's
position takes the place of the index.
"""

from __future__ import annotations

import bisect
import numbers
import secrets
from typing import Any

import attrs
import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from relpac.arm import Arm
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.messages import Message

_CELLS, _METHOD, _INSTANCES, _OWN_ORDERS = range(4)
# Fresh seeds stay exact when JSON readers hold them as floats.
_SEED_BITS = 48

#: Each slice of a gate has a range of so many indices, and so random numbers of its own.
STREAMS_OF_A_SLICE = 2**32

_FIRST, _LARGEST = 16, 16384


def seed_from(rng: Any) -> int:
    """Return the run's seed, given an `rng` argument."""
    if rng is None:
        return secrets.randbits(_SEED_BITS)
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool):
        if rng < 0:
            raise ArgumentError(Message("`rng` must be a seed of 0 or more, not {rng}.", rng=rng))
        return int(rng)
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**_SEED_BITS, dtype=np.int64))
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(_generator(rng).integers(2**_SEED_BITS))
    raise ArgumentTypeError(
        Message("`rng` must be an integer seed, a NumPy Generator or None, not {rng!r}.", rng=rng)
    )


def _generator(source: Any) -> np.random.Generator:
    """Return a Generator on `source`. PCG64 is named, since NumPy may change its default."""
    if isinstance(source, np.random.SeedSequence):
        source = np.random.PCG64(source)
    return source if isinstance(source, np.random.Generator) else np.random.Generator(source)


def method_rng(seed: int) -> np.random.Generator:
    """Return a method's own randomness, independent of every cell."""
    return _generator(np.random.SeedSequence(seed, spawn_key=(_METHOD,)))


def instance_rng(seed: int, chunk: int) -> np.random.Generator:
    """Return the randomness that orders the instances, a chunk of rows at a time."""
    return _generator(np.random.SeedSequence(seed, spawn_key=(_INSTANCES, chunk)))


def own_order_rng(seed: int, lane: int, key: int) -> np.random.Generator:
    """Return the randomness that orders the instances for one arm alone."""
    return _generator(np.random.SeedSequence(seed, spawn_key=(_OWN_ORDERS, lane, key)))


def integer_seed(rng: np.random.Generator) -> int:
    """Return a seed for outside code that fits a signed 32-bit integer: the stream's next draw."""
    return int(rng.integers(2**31))


def index_of_stream(rng: np.random.Generator) -> int:
    """Return which of its arm's samples a sampler was given `rng` for."""
    seeds = rng.bit_generator.seed_seq
    assert isinstance(seeds, _CellSeeds)
    return seeds.index % STREAMS_OF_A_SLICE


class _CellSeeds(ISpawnableSeedSequence):
    """Makes ``rng.spawn`` depend on the cell, at no cost to samplers that never call it."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.lane = self.index = self.n_children_spawned = 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self._sequence().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        first = self.n_children_spawned
        self.n_children_spawned += n_children
        return [self._sequence(child) for child in range(first, first + n_children)]

    def _sequence(self, *child: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=(_CELLS, self.lane, self.index, *child))


class Streams:
    """One Generator that jumps from cell to cell, which is far cheaper than making a new one.

    Each thread needs its own, and so does anything that keeps the Generator.
    """

    def __init__(self, seed: int, *, paired: bool) -> None:
        self._paired = paired
        self._seeds = _CellSeeds(seed)
        self._words: list[int] = self._seeds.generate_state(2, np.uint64).tolist()
        self._bits = np.random.Philox(self._seeds)  # type: ignore[arg-type]
        self._rng = np.random.Generator(self._bits)
        self._key = [0, 0]
        self._arm: int | None = None
        self._state: Any = {
            "bit_generator": "Philox",
            "state": {"counter": [0] * 4, "key": self._key},
            "buffer": [0] * 4,
            "buffer_pos": 4,
            "has_uint32": 0,
            "uinteger": 0,
        }

    def at(self, arm: int, index: int) -> np.random.Generator:
        """Return the Generator, set to the start of this cell's stream."""
        seeds = self._seeds
        # The cell goes in the key, so that a sampler's own `jumped()` reaches no other cell.
        if arm != self._arm:
            self._arm, seeds.lane = arm, 0 if self._paired else arm + 1
            self._key[1] = self._words[1] ^ seeds.lane
        self._key[0] = self._words[0] ^ index
        seeds.index = index
        seeds.n_children_spawned = 0
        self._bits.state = self._state
        return self._rng

    def words_taken(self) -> int:
        """Return how many 64-bit words the stream has given since `at`."""
        state = self._bits.state
        return int(4 * int(state["state"]["counter"][0]) - 4 + state["buffer_pos"])

    def used(self) -> bool:
        """Return whether anything was drawn or spawned since `at`."""
        return bool(self._seeds.n_children_spawned or self.words_taken())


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
