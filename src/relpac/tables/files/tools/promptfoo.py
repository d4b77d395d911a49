"""The JSON and the JSON Lines of promptfoo."""

import json
from collections.abc import Iterator
from typing import Any

from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.tools.entries import Record, described, entries_under, has_keys, tabulated

TOOL = "promptfoo"
CURE = "Run it with --output results.json."
_ERROR = 2  # the failureReason of a call that gave no answer


def is_output(file: File) -> bool:
    return bool(_results(file)) or has_keys(file.first_value, "promptIdx", "testIdx", "success")


def _results(file: File) -> list[Record]:
    """Return the records of a whole document, at whichever depth its version has them."""
    holder = file.document or {}
    for wrapper in ("data", "results"):
        if isinstance(holder.get(wrapper), dict):
            holder = holder[wrapper]
    marks = (("success", "promptIdx"), ("success", "prompt", "vars"))
    return next(filter(None, (entries_under(holder, "results", *each) for each in marks)), [])


def read(file: File) -> Rows:
    """Return a row for each answer. The column "test" is the same for all repeats of a test."""
    tests = _Tests()
    named_scores: dict[str, None] = {}
    n_errors = 0

    def answer(record: Record) -> Iterator[Record]:
        nonlocal n_errors
        provider, prompt = record.get("provider") or {}, record.get("prompt") or {}
        row = record | {"test": tests.name_of(record), "success": float(record["success"])}
        row["provider.name"] = provider.get("label") or provider.get("id")
        row["prompt.name"] = prompt.get("label") or prompt.get("display")
        failed = record.get("failureReason") == _ERROR
        n_errors += failed
        response = record.get("response") or record.get("providerResponse") or {}
        if failed or response.get("cached"):
            row["latencyMs"] = None  # it is not the time of an answer
        named_scores.update(dict.fromkeys(record.get("namedScores") or ()))
        yield row

    if results := _results(file):
        rows = tabulated(file.source, TOOL, enumerate(results, 1), answer, "result")
    else:
        rows = tabulated(file.source, TOOL, file.json_values(), answer, "line")
    errors = (
        f"{file.source}: {n_errors:,} of the calls ended in an error, and count as failed tests."
    )
    caveat = errors if n_errors else None
    metrics = {
        "success": Metric(minimize=False, bounds=(0, 1), caveat=caveat),
        "score": Metric(caveat=caveat),
        **{f"namedScores.{name}": Metric() for name in named_scores},
        "latencyMs": Metric(minimize=True, unit="ms"),
        "cost": Metric(minimize=True),
    }
    candidate = ("provider.name", "prompt.name", "promptIdx")
    schema = Schema(
        tool=TOOL,
        metrics=metrics,
        score="success",
        arm=candidate,
        slice_by=candidate,
        pair_by=("test",),
        cluster_by=("test",),
    )
    return described(rows, schema, CURE)


class _Tests:
    """Names the tests by their content, since each repeat of a test has a testIdx of its own."""

    def __init__(self) -> None:
        self._by_index: dict[Any, str] = {}
        self._checks: dict[str, dict[str, int]] = {}

    def name_of(self, record: Record) -> str:
        index = record.get("testIdx")
        if index is None or index not in self._by_index:
            self._by_index[index] = self._described(record)
        return self._by_index[index]

    def _described(self, record: Record) -> str:
        case = record.get("testCase") or {}
        given = record.get("vars") or case.get("vars") or {}
        if not given and not case:
            return str(record.get("testIdx", 0))
        # promptfoo adds variables of its own, which differ between repeats.
        own = {key: value for key, value in given.items() if key[:1] != "_" and key != "sessionId"}
        name = json.dumps(own, sort_keys=True, ensure_ascii=False)
        checks = self._checks.setdefault(name, {})
        key = json.dumps([case.get("description"), case.get("assert")], sort_keys=True)
        number = checks.setdefault(key, len(checks) + 1)
        return name if number == 1 else f"{name} #{number}"
