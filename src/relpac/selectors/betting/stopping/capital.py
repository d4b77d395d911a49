"""How two units of capital are shared among the gamblers on independent arms."""

from __future__ import annotations

import attrs

from relpac._support.arrays import Floats
from relpac.confidence.mixture import Mixture


@attrs.frozen(eq=False)
class Capital:
    """The DOWN capital rides on the best arm alone. The UP capital must cover every other arm.

    Splitting it evenly would cost log(K - 1). So much of it waits in reserves, until it is clear
    which arm will need it. `holders` are the arms that the reserves have gone to so far.
    """

    down: Mixture
    _up: Mixture
    #: The gamblers that are reserves. They follow those that bet on both sides.
    _reserves: range
    holders: tuple[int, ...] = ()

    @classmethod
    def of(cls, down: Floats, up: Floats, n_arms: int) -> Capital:
        """From each side's weights, the last of which is idle."""
        shared, first_reserve = Mixture.of(up), down.size - 1
        shared.shares[:first_reserve] /= n_arms - 1
        return cls(Mixture.of(down), shared, range(first_reserve, shared.shares.size))

    def up(self, arm: int) -> Mixture:
        """The part of the UP capital that `arm` can count on: all but what others hold."""
        shares, waiting = self._up.shares.copy(), self._reserves[len(self.holders) :]
        idle = self._up.idle + sum(shares[reserve] for reserve in waiting)
        for position, reserve in enumerate(self._reserves):
            if self.holders[position : position + 1] != (arm,):
                shares[reserve] = 0
        return Mixture(shares, idle)

    def with_reserve_for(self, arm: int) -> Capital:
        """Give the next reserve to `arm`, for good."""
        return attrs.evolve(self, holders=(*self.holders, arm))
