"""Running a method: arguments, sample table, engine, drivers, journal, and what monitors a run.

The layers above use only the names here.
"""

from relpac.run.arguments.arms import assumptions_of, named_arms
from relpac.run.arguments.methods import find_method, methods_by_name
from relpac.run.arguments.options import OnError, Options
from relpac.run.arguments.plan import make_plan
from relpac.run.differences import PairedDifferences
from relpac.run.drivers.ask_tell import AskTell, Trial
from relpac.run.drivers.awaited import drive_async
from relpac.run.drivers.choice import drive
from relpac.run.drivers.interface import Run
from relpac.run.drivers.restartable import RestartableRun
from relpac.run.journal.preview import preview
from relpac.run.samplers.attempts import pause_before
from relpac.run.table.cells import Cells
from relpac.run.table.limits import Limits
from relpac.run.table.streams import integer_seed, seed_from

__all__ = [
    "AskTell",
    "Cells",
    "Limits",
    "OnError",
    "Options",
    "PairedDifferences",
    "RestartableRun",
    "Run",
    "Trial",
    "assumptions_of",
    "drive",
    "drive_async",
    "find_method",
    "integer_seed",
    "make_plan",
    "methods_by_name",
    "named_arms",
    "pause_before",
    "preview",
    "seed_from",
]
