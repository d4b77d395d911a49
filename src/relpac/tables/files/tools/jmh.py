"""The JSON of JMH. Each fork is a fresh virtual machine, so forks are the independent repeats."""

import itertools
from collections.abc import Iterator
from typing import Any

from relpac._support.quoting import quoted
from relpac.messages import Message
from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.tools.entries import Record, described, has_keys, tabulated
from relpac.tables.notices import TableError

TOOL = "JMH"
CURE = "Run it with -rf json, and with several forks, as in -f 10."
_IS_TIME = {"thrpt": False, "avgt": True, "sample": True, "ss": True}
_ONE_FORK = Message(
    "A benchmark ran in one fork, and forks can differ far more than iterations do. Run it with "
    "several, as in -f 10. `cluster_by='iteration'` gives a claim about that one fork alone."
)


def is_json(file: File) -> bool:
    return has_keys(file.first_value, "primaryMetric")


def read(file: File) -> Rows:
    """Return a row for each iteration, with a column for each mode and each secondary metric."""
    modes: dict[str, Metric] = {}
    secondary: dict[str, Metric] = {}
    parameters: dict[str, None] = {}

    def iterations(entry: Record) -> Iterator[Record]:
        mode, primary = entry["mode"], entry["primaryMetric"]
        given = {f"params.{key}": value for key, value in entry.get("params", {}).items()}
        parameters.update(dict.fromkeys(given))
        labels = {"benchmark": entry["benchmark"], "mode": mode, "threads": entry.get("threads")}
        labels |= given
        labels["scoreUnit"] = primary["scoreUnit"]
        columns = {mode: _forks(primary)}
        if not any(columns[mode]):
            raise TableError(f"{file.source}: {quoted(entry['benchmark'])} has no rawData. {CURE}")
        if mode not in modes or len(columns[mode]) == 1:
            caveat = _ONE_FORK if len(columns[mode]) == 1 else None
            modes[mode] = Metric(minimize=_IS_TIME[mode], unit_by="scoreUnit", caveat=caveat)
        for name, metric in entry.get("secondaryMetrics", {}).items():
            if list(map(len, _forks(metric))) == list(map(len, columns[mode])):
                columns[name] = _forks(metric)
                secondary[name] = Metric(may_be_cost=True, unit=metric["scoreUnit"])
        count = itertools.count(1)
        for fork, lists in enumerate(zip(*columns.values(), strict=True), 1):
            for values in zip(*lists, strict=True):
                scores = dict(zip(columns, values, strict=True))
                yield labels | {"fork": fork, "iteration": next(count)} | scores

    rows = tabulated(file.source, TOOL, file.json_values(), iterations, "line")
    schema = Schema(
        tool=TOOL,
        metrics=modes | secondary,
        score=next(iter(modes)) if len(modes) == 1 else None,
        arm=("benchmark",),
        task_by=(*parameters, "threads", "mode"),
        slice_by=("benchmark", *parameters, "threads"),
        cluster_by=("fork",),
    )
    return described(rows, schema, CURE)


def _forks(metric: Record) -> list[list[Any]]:
    """Return each fork's iterations. In the mode "sample", an iteration is a histogram."""
    if "rawDataHistogram" not in metric:
        return list(metric.get("rawData", ()))
    return [[_mean(bins) for bins in fork if bins] for fork in metric["rawDataHistogram"]]


def _mean(bins: list[list[float]]) -> float:
    return sum(value * count for value, count in bins) / sum(count for _, count in bins)
