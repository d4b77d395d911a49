"""The order in which all candidates meet their splits, and which scores are independent.

Splits come in deals, and each deal gives one independent sample. The first splits are a cover:
between them they hold out every row. Split t and its seeds depend on the seed and t alone.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from relpac._support.arrays import Bools, Floats
from relpac.sklearn._deals import Deal, Split, quietly

#: The independent samples that every candidate starts with.
FIRST_STAGE = 5
# A row that this many covers' worth of splits do not hold out is one that the splitter keeps back.
_PATIENCE = 10
# If the cover loses a split, its rows get this many covers' worth of chances to be held out.
_CHANCES = 3
# The check on rows is repeated as the splits come in, so each look has a part of the risk.
_SHARE_OF_RISK = 0.2
_MOST_SUBSTITUTES = 10
_SPLITS_KEPT = 16


class SplitSlot(NamedTuple):
    """Names a split and the seeds of its fits. A substitute stands in for an unscorable split."""

    deal: int
    position: int
    substitute: int = 0


class FixedSplits:
    """Passes over a fixed list. A deal is a pass with fresh seeds; its sample is the mean score.

    The methods mean what those of `RandomSplits` do.
    """

    def __init__(self, splits: list[Split]) -> None:
        self._splits = splits
        self._kept = list(range(len(splits)))

    def __len__(self) -> int:
        return len(self._kept)

    def slot(self, index: int) -> SplitSlot:
        deal, position = divmod(index, len(self))
        return SplitSlot(deal, self._kept[position])

    def split(self, slot: SplitSlot) -> Split:
        return self._splits[slot.position]

    def number(self, slot: SplitSlot) -> int:
        return slot.deal * len(self._splits) + slot.position

    def leave_out(self, indices: list[int]) -> None:
        """Remove the splits at `indices` from every pass."""
        self._kept = np.delete(self._kept, indices).tolist()

    def substitute(self, index: int) -> bool:
        return False

    def skipped(self, count: int) -> list[SplitSlot]:
        return [SplitSlot(0, at) for at in sorted(set(range(len(self._splits))) - set(self._kept))]

    def span(self, n_deals: int) -> int:
        return n_deals * len(self)

    def samples(self, scores: Floats) -> Floats:
        passes = scores[: self.span(scores.size // len(self))].reshape(-1, len(self))
        means: Floats = passes.mean(axis=1)
        return means

    def lowest_mean(self, scores: Floats, risk: float) -> float:
        return math.inf  # every sample is a whole pass, so no row can be short of its share


class RandomSplits:
    """First the splits that hold out every row, then one split from each fresh deal.

    The first part is the cover. It has the first stage's splits, and as many more as it takes to
    hold out the rows that those missed. A cover that needs more than `limit` splits is never
    finished. The score on the first split of each deal is an independent sample.
    """

    def __init__(self, deal: Deal, *, n_rows: int, seed: int, limit: int) -> None:
        self._deal, self._n_rows, self._seed = deal, n_rows, seed
        self._due: Bools | None = None
        self._cover = self._find_cover(limit)
        self._starts = [index for index, slot in enumerate(self._cover) if slot.position == 0]
        self._substitutes: Counter[int] = Counter()
        self.split = functools.lru_cache(_SPLITS_KEPT)(self._split)
        self._test_bits = functools.cache(self._find_test_bits)

    def slot(self, index: int) -> SplitSlot:
        """Return the slot of the split that all candidates meet at `index`."""
        beyond = index - len(self._cover)
        deal, position, _ = self._cover[index] if beyond < 0 else (len(self._starts) + beyond, 0, 0)
        return SplitSlot(deal, position, self._substitutes[index])

    def number(self, slot: SplitSlot) -> int:
        """Return the index under which a journal keeps a slot. Substitutes come far after all."""
        return self.span(slot.deal) + slot.position + slot.substitute * 2**32

    def substitute(self, index: int) -> bool:
        """Put a fresh random split at `index`, and return True, unless too many have been tried."""
        allowed = self._substitutes[index] < _MOST_SUBSTITUTES
        self._substitutes[index] += allowed
        return allowed

    def skipped(self, count: int) -> list[SplitSlot]:
        """Return the slots that gave way to a substitute among the first `count` splits."""
        return [
            self.slot(index)._replace(substitute=earlier)
            for index in range(count)
            for earlier in range(self._substitutes[index])
        ]

    def span(self, n_deals: int) -> int:
        """Return the number of splits in the first `n_deals` deals."""
        beyond = n_deals - len(self._starts)
        return self._starts[n_deals] if beyond < 0 else len(self._cover) + beyond

    def samples(self, scores: Floats) -> Floats:
        """Return the independent samples among the `scores` of the first splits."""
        starts = [start for start in self._starts if start < scores.size]
        return np.concatenate([scores[starts], scores[len(self._cover) :]])

    def covered(self, count: int) -> bool:
        """Return whether the first `count` splits have given every row its turn to be held out."""
        lost = any(self._substitutes[index] for index in range(len(self._cover)))
        return count >= len(self._cover) * (_CHANCES if lost else 1)

    def lowest_mean(self, scores: Floats, risk: float) -> float:
        """Return a lower bound on the mean of `scores` that does not trust any one row's luck.

        A row may have been held out less or more often than is its share. So for each row, the
        splits with it and those without it are averaged apart, and weighed as they should be. The
        bound is Student's, below the worst of these means. It is a check, and no proof.
        """
        count = scores.size
        if not self.covered(count):
            return -math.inf
        bits = np.array([self._test_bits(self.slot(index)) for index in range(count)])
        held_out = np.unpackbits(bits, axis=1)
        times, sums = held_out.sum(axis=0), np.einsum("s,sr->r", scores, held_out)
        varied = (times > 0) & (times < count)
        worst = scores.mean()
        if varied.any():
            times, sums, share = times[varied], sums[varied], times[varied].mean() / count
            means = share * sums / times + (1 - share) * (scores.sum() - sums) / (count - times)
            worst = min(worst, means.min())
        error = scores.std(ddof=1) / math.sqrt(count)
        return float(worst + stdtrit(count - 1, _SHARE_OF_RISK * risk) * error)

    def _find_cover(self, limit: int) -> list[SplitSlot]:
        """Return the slots of the cover, up to the last split that holds out a new row."""
        slots = [SplitSlot(deal, 0) for deal in range(FIRST_STAGE - 1)]
        held_out = np.zeros(self._n_rows, bool)
        for slot in slots:
            held_out[self._split(slot)[1]] = True
        self._due, length, idle_rows = ~held_out, len(slots), 0
        for slot, (_, test) in self._deals_from(len(slots)):
            slots.append(slot)
            if held_out[test].all():
                idle_rows += max(len(test), 1)
            else:
                held_out[test], length, idle_rows = True, len(slots), 0
            if length > limit or held_out.all() or idle_rows > _PATIENCE * held_out.sum():
                break
        return slots[:length]

    def _deals_from(self, first: int) -> Iterator[tuple[SplitSlot, Split]]:
        for deal in itertools.count(first):
            for position, split in enumerate(self._splits_of_deal(deal)):
                yield SplitSlot(deal, position), split

    def _find_test_bits(self, slot: SplitSlot) -> NDArray[np.uint8]:
        """Return a packed bit for each row, which is set if the split holds that row out."""
        held_out = np.zeros(self._n_rows, bool)
        held_out[self.split(slot)[1]] = True
        return np.packbits(held_out)

    def _split(self, slot: SplitSlot) -> Split:
        if slot.substitute:
            return next(self._splits_of_deal(*slot))
        return next(itertools.islice(self._splits_of_deal(slot.deal), slot.position, None))

    def _splits_of_deal(self, *key: int) -> Iterator[Split]:
        seeds = np.random.SeedSequence(self._seed, spawn_key=(0, *key))
        return quietly(self._deal(np.random.default_rng(seeds), self._due))


Splits = FixedSplits | RandomSplits
