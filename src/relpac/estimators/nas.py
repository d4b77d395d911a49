"""Nonmonotonic adaptive sampling: Hoeffding's radius, for relative error."""

from typing import ClassVar

import attrs

from relpac._support import checks
from relpac.confidence import TelescopingSchedule
from relpac.confidence.sequences import BatchRadii, EveryRadii, GeometricGrid, Radii, check_growth
from relpac.estimators._sequential import SequentialRule

__all__ = ["NAS", "GeometricNAS"]


@attrs.frozen(kw_only=True)
class NAS(SequentialRule):
    """Stop when the average is within `rtol` of its whole Hoeffding interval.

    Source: Domingo, Gavalda and Watanabe (1999), as given by Mnih (2008).
    Assumes: bounds; `rtol`; a mean of either sign, and not 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: the radius is two-sided and includes the width of the bounds. The listing
    of Mnih, Szepesvari and Audibert (2008) has the exit test reversed.
    """

    name: ClassVar[str] = "nas"

    def _radii(self) -> Radii:
        return EveryRadii(TelescopingSchedule(), inequality="hoeffding")


@attrs.frozen(kw_only=True)
class GeometricNAS(SequentialRule):
    """`NAS` with checks at geometrically growing counts, so that fewer checks share the risk.

    Source: Domingo, Gavalda and Watanabe (1999), as given by Mnih (2008).
    Assumes: bounds; `rtol`; a mean of either sign, and not 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: as `NAS`; no count is checked twice.

    Parameters
    ----------
    growth
        Check k is near ``growth**k`` samples.
    """

    name: ClassVar[str] = "geometric-nas"
    growth: float = attrs.field(default=1.5, validator=checks.on_field(check_growth))

    def _radii(self) -> Radii:
        return BatchRadii(TelescopingSchedule(), GeometricGrid(self.growth), inequality="hoeffding")
