"""The Monte Carlo estimate in relative precision that the Billaud-Friess selectors are built on."""

from typing import ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats
from relpac.confidence import PowerSchedule
from relpac.confidence.sequences import EveryRadii, Radii
from relpac.estimators._sequential import SequentialRule, StoppingTest, check_power

__all__ = ["BillaudFriess"]


@attrs.frozen(kw_only=True)
class BillaudFriess(SequentialRule):
    """Stop when the empirical Bernstein radius is `rtol` of the average, then shrink the average.

    Source: Billaud-Friess, Macherey, Nouy and Prieur (2020), equations 9 and 14.
    Assumes: bounds; `rtol`; a mean of either sign, and not 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence. The
    plain average would not be, so it is moved towards 0 by `rtol` times the radius.

    Parameters
    ----------
    power
        Check k gets a share of the risk proportional to ``k**-power``.
    """

    name: ClassVar[str] = "billaud-friess"
    power: float = attrs.field(default=2.0, validator=checks.on_field(check_power))

    def _radii(self) -> Radii:
        return EveryRadii(PowerSchedule(self.power))

    def _test(self, rtol: float) -> StoppingTest:
        def shrunk_average(means: Floats, radii: Floats) -> Floats:
            shrunk = means - rtol * np.copysign(radii, means)
            return np.where(radii <= rtol * np.abs(means), shrunk, np.nan)

        return shrunk_average
