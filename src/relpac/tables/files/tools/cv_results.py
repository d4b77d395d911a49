"""The cv_results_ of a search by scikit-learn, in any kind of table."""

import re
from collections.abc import Iterator, Sequence

from relpac.tables.files.notation import is_missing
from relpac.tables.files.rows import Rows
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.table import Table
from relpac.tables.files.tools.entries import Record, described, tabulated
from relpac.tables.notices import FOLDS_OVERLAP, TableError

TOOL = "cv_results_"
SPLIT = re.compile(r"split(\d+)_test_(.+)")


def is_header(names: Sequence[str]) -> bool:
    has_settings = any(name == "params" or name.startswith("param_") for name in names)
    return has_settings and any(map(SPLIT.fullmatch, names))


def setting_columns(names: Sequence[str]) -> tuple[str, ...]:
    """Return the columns that name a setting."""
    if "params" in names:
        return ("params",)
    return tuple(name for name in names if name.startswith("param_"))


def is_transposed(table: Table) -> bool:
    labels = list(table.head(1000).column(0))
    return any(map(SPLIT.fullmatch, labels)) and any(
        label.startswith(("mean_test_", "rank_test_", "mean_fit_", "param")) for label in labels
    )


def refuse_transposed(table: Table) -> Rows:
    raise TableError(
        f"{table.rows.source} is {TOOL} with a column for each setting, so its rows mix scores "
        "with times, ranks and means. Give it as it comes, with a row for each setting."
    )


def read(table: Table) -> Rows:
    """Return a row for each split of each setting, with a column for each metric."""
    splits: dict[str, dict[str, str]] = {}
    for found in filter(None, map(SPLIT.fullmatch, table.names)):
        splits.setdefault(found[1], {})[found[2]] = found[0]
    arm = setting_columns(table.names)
    kept = [name for name in table.names if name.startswith("param") or name == "iter"]
    positive: set[str] = set()

    def scores(setting: Record) -> Iterator[Record]:
        for split, columns in splits.items():
            own = {metric: setting[column] for metric, column in columns.items()}
            positive.update(metric for metric, cell in own.items() if cell[:1] in set("0123456789"))
            failure = "the fit has no score" if all(map(is_missing, own.values())) else ""
            yield (
                {name: setting[name] for name in kept} | own | {"split": split, "failure": failure}
            )

    rows = tabulated(table.rows.source, TOOL, table.records(), scores, table.rows.unit)
    schema = Schema(
        tool=TOOL,
        # Losses are negated. A scorer of the user's own may give a loss as it is.
        metrics={
            name: Metric(minimize=None if name in positive else False, caveat=FOLDS_OVERLAP)
            for name in next(iter(splits.values()))
        },
        arm=arm,
        task_by=("iter",),
        slice_by=arm,
        pair_by=("split",),
        cluster_by=("split",),  # a random search can draw one setting twice
        failure="failure",
    )
    return described(rows, schema, "Fit the search first.")
