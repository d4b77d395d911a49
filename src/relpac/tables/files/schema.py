"""What a tool's own format says of the table that is read from it."""

from collections.abc import Mapping

import attrs


@attrs.frozen(kw_only=True)
class Metric:
    """A column of scores. None leaves a point to the user, since the format does not settle it."""

    minimize: bool | None = None
    #: These follow from the metric's definition, and never from the values in the file.
    bounds: tuple[float, float] | None = None
    unit: str = ""


@attrs.frozen(kw_only=True)
class Schema:
    """The meaning of the columns of a table that has a row for each score.

    Each entry stands in for an argument that the user has not given. Summary rows are already left
    out, and each column of scores is in one unit.
    """

    tool: str
    metrics: Mapping[str, Metric]
    #: The metric by which the tool itself reports, or None if the user must choose.
    score: str | None
    #: What names a candidate, if one file holds them all.
    arm: tuple[str, ...] = ()
    #: Rows that differ in these measure unlike tasks, so they are never pooled or raced.
    task_by: tuple[str, ...] = ()
    #: What names the parts of a suite, if each candidate has a file.
    slice_by: tuple[str, ...] = ()
    #: What the candidates share.
    pair_by: tuple[str, ...] = ()
    #: What was drawn independently, if that is not each row.
    cluster_by: tuple[str, ...] = ()
    #: The column that says why a run failed. It is empty for the others.
    failure: str | None = None
