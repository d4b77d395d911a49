"""Pick the best of several costly random candidates, to a relative tolerance, with a guarantee."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from relpac import confidence, protocol
from relpac._support import moved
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
from relpac.questions import AtLeast, AtMost, Best, Cheapest, NoWorse, Passing, Top
from relpac.results.fields import ArmSummary, Checkpoint
from relpac.results.records import Estimate, Selection
from relpac.study import Study, Trial

if TYPE_CHECKING:
    from relpac import estimators, selectors
    from relpac.tables.api import judge

sys.meta_path.append(moved.Finder())

__version__ = "0.1.0"

__all__ = [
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
    "JournalError",
    "Moment",
    "NoWorse",
    "Normal",
    "Passing",
    "RelpacError",
    "RelpacWarning",
    "SampleError",
    "Selection",
    "Spread",
    "Study",
    "SubGaussian",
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


def __getattr__(name: str) -> Any:
    """Load the heavier submodules on first use."""
    if name == "judge":
        return importlib.import_module("relpac.tables.api").judge
    if name in ("estimators", "plot", "selectors", "signs", "sklearn", "theory", "names", "result"):
        return importlib.import_module(f"relpac.{name}")
    raise AttributeError(f"module 'relpac' has no attribute {name!r}")
