"""Pick the best of several costly random candidates, to a relative tolerance, with a guarantee."""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING

from relpac import confidence, protocol
from relpac._support import moved
from relpac.api import estimate, load, load_samples, select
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
from relpac.results.fields import ArmSummary, Checkpoint
from relpac.results.records import Estimate, Selection
from relpac.study import Study, Trial

if TYPE_CHECKING:
    from relpac import estimators, selectors

sys.meta_path.append(moved.Finder())

__version__ = "0.1.0"

__all__ = [
    "ArgumentError",
    "ArgumentTypeError",
    "Arm",
    "ArmSummary",
    "Bounded",
    "Checkpoint",
    "Estimate",
    "JournalError",
    "Moment",
    "Normal",
    "RelpacError",
    "RelpacWarning",
    "SampleError",
    "Selection",
    "Spread",
    "Study",
    "SubGaussian",
    "Trial",
    "confidence",
    "estimate",
    "estimators",
    "grid",
    "load",
    "load_samples",
    "protocol",
    "select",
    "selectors",
]


def __getattr__(name: str) -> ModuleType:
    """Load the heavier submodules on first use."""
    if name in ("estimators", "plot", "selectors", "signs", "sklearn", "theory", "names", "result"):
        return importlib.import_module(f"relpac.{name}")
    raise AttributeError(f"module 'relpac' has no attribute {name!r}")
