"""Running a method: arguments, sample table, engine, drivers, journal, and what monitors a run.

The layers above use only the names here.
"""

from relpac.proofs.differences import PairedDifferences
from relpac.run.arguments.arms import assumptions_of, named_arms
from relpac.run.arguments.guidance import by_position
from relpac.run.arguments.options import OnError, Options, find_method, is_guided, methods_by_name
from relpac.run.arguments.plan import Framing, Plan, make_plan
from relpac.run.arguments.wants import is_plain_best
from relpac.run.cells.allowed import AllowedValues
from relpac.run.cells.records import UNNAMED, Cells, Failure, FailureKind, Note, Seen
from relpac.run.cells.slices import Slices
from relpac.run.cells.streams import index_of_stream, integer_seed, seed_from
from relpac.run.drivers.ask_tell import AskTell, Trial
from relpac.run.drivers.choice import drive, drive_async
from relpac.run.drivers.interface import Cancellation, RestartableRun, Run
from relpac.run.drivers.rounds import draw_practice_round, drive_in_rounds
from relpac.run.journal import digest_of_data, open_journal, read_labels
from relpac.run.metric_differences import ArmMetrics, KeptMetrics
from relpac.run.samplers.attempts import ExplainedFailure

__all__ = [
    "UNNAMED",
    "AllowedValues",
    "ArmMetrics",
    "AskTell",
    "Cancellation",
    "Cells",
    "ExplainedFailure",
    "Failure",
    "FailureKind",
    "Framing",
    "KeptMetrics",
    "Note",
    "OnError",
    "Options",
    "PairedDifferences",
    "Plan",
    "RestartableRun",
    "Run",
    "Seen",
    "Slices",
    "Trial",
    "assumptions_of",
    "by_position",
    "digest_of_data",
    "draw_practice_round",
    "drive",
    "drive_async",
    "drive_in_rounds",
    "find_method",
    "index_of_stream",
    "integer_seed",
    "is_guided",
    "is_plain_best",
    "make_plan",
    "methods_by_name",
    "named_arms",
    "open_journal",
    "read_labels",
    "seed_from",
]
