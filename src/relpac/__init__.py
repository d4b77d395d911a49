"""Pick the best of several costly random candidates, to a relative tolerance, with a guarantee."""

import importlib
import importlib.util
import sys
from typing import TYPE_CHECKING, Any

from relpac._support import moved

if TYPE_CHECKING:
    from relpac import confidence, estimators, protocol, selectors
    from relpac.api import estimate, estimate_async, load, load_samples, select, select_async
    from relpac.arm import Arm, grid
    from relpac.assumptions import Bounded, Moment, Normal, Spread, SubGaussian
    from relpac.errors import (
        ArgumentError,
        ArgumentTypeError,
        JournalError,
        RelpacError,
        RelpacWarning,
        SampleError,
    )
    from relpac.questions import AtLeast, AtMost, Best, Cheapest, NoWorse, Passing, Tolerance, Top
    from relpac.results.fields import ArmSummary, Checkpoint, GatePart
    from relpac.results.records import Estimate, Selection
    from relpac.statistics import F1, GeometricMean, Mean, Quantile, Ratio
    from relpac.study import Study, Trial
    from relpac.tables.api import judge

sys.meta_path.append(moved.Finder())

__version__ = "0.1.0"

__all__ = [
    "F1",
    "ArgumentError",
    "ArgumentTypeError",
    "Arm",
    "ArmSummary",
    "AtLeast",
    "AtMost",
    "Best",
    "Bounded",
    "Cheapest",
    "Checkpoint",
    "Estimate",
    "GatePart",
    "GeometricMean",
    "JournalError",
    "Mean",
    "Moment",
    "NoWorse",
    "Normal",
    "Passing",
    "Quantile",
    "Ratio",
    "RelpacError",
    "RelpacWarning",
    "SampleError",
    "Selection",
    "Spread",
    "Study",
    "SubGaussian",
    "Tolerance",
    "Top",
    "Trial",
    "confidence",
    "estimate",
    "estimate_async",
    "estimators",
    "grid",
    "judge",
    "load",
    "load_samples",
    "protocol",
    "select",
    "select_async",
    "selectors",
]


# The modules that hold those names, the lightest first.
_HOMES = (
    "errors",
    "assumptions",
    "statistics",
    "questions",
    "arm",
    "results.fields",
    "results.records",
    "api",
    "study",
    "tables.api",
)


def __getattr__(name: str) -> Any:
    """Load each name on first use, so that the command can see to Ctrl-C before NumPy loads."""
    if (
        name.isidentifier()
        and not name.startswith("__")
        and importlib.util.find_spec(f"relpac.{name}")
    ):
        return importlib.import_module(f"relpac.{name}")
    for home in _HOMES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"relpac.{home}"), name, None):
            return globals().setdefault(name, found)
    raise AttributeError(f"module 'relpac' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
