"""How one unit of capital is shared among the gamblers on independent arms.

The shares were tuned on random problems. Any shares that sum to one keep the guarantee.
"""

from __future__ import annotations

import attrs
import numpy as np

from relpac._types import Floats
from relpac.assumptions import Normal
from relpac.confidence.mixture import Mixture
from relpac.protocol import Problem

#: BOLD bets heavily. MAIN follows the outlook. PATIENT aims one standard error away, which keeps
#: `gap` shrinking whatever the tolerance. The RESERVES bet like MAIN, on one arm each, and only
#: from the time when they are given to a leader.
BOLD, MAIN, PATIENT = range(3)
RESERVES = (3, 4)
#: The mean / sigma that each expects of a normal first stage.
EFFECTS: Floats = np.array([1.0, 0.15, 0.05, 0, 0])


@attrs.frozen(eq=False)
class Capital:
    """The DOWN capital rides on the best arm alone. The UP capital must cover every other arm.

    Splitting it evenly would cost log(K - 1). So much of it waits in reserves, until it is clear
    which arm will need it. `holders` are the arms that the reserves have gone to so far.
    """

    down: Mixture
    _up: Mixture
    holders: tuple[int, ...] = ()

    @classmethod
    def for_problem(cls, problem: Problem) -> Capital:
        suspects, crowding = problem.n_arms - 1, min(problem.n_arms, 50) / 5
        # A normal first stage comes before any reserve, and often settles the race by itself.
        bold, held_back = (3, 0.4) if isinstance(problem.assumptions[0], Normal) else (1, 0.7)
        # Idle capital is what distant rivals are measured against, so a crowd wants more of it.
        reserve, idle = held_back * crowding**0.65, 0.4 * max(1, problem.n_arms / 30) ** 0.8
        if suspects == 1:
            reserve, idle = 0, 0.04
        down = np.array([0.15 * bold * crowding**0.45, 1, 0.03, 0.015])
        up = np.array([0.07 * bold, 1, 0.03, 2 * reserve, reserve, idle])
        down, up = down / down.sum(), up / up.sum()
        up[: RESERVES[0]] /= suspects
        return cls(Mixture(down[:-1], down[-1]), Mixture(up[:-1], up[-1]))

    def up(self, arm: int) -> Mixture:
        """The part of the UP capital that `arm` can count on: all but what others hold."""
        shares, waiting = self._up.shares.copy(), RESERVES[len(self.holders) :]
        idle = self._up.idle + sum(shares[reserve] for reserve in waiting)
        for position, reserve in enumerate(RESERVES):
            if self.holders[position : position + 1] != (arm,):
                shares[reserve] = 0
        return Mixture(shares, idle)

    def with_reserve_for(self, arm: int) -> Capital:
        """Give the next reserve to `arm`, for good."""
        return attrs.evolve(self, holders=(*self.holders, arm))
