"""What a tool's own format says of the table that is read from it."""

from collections.abc import Mapping

import attrs


@attrs.frozen(kw_only=True)
class Metric:
    """A column of scores. None leaves a point to the user, since the format does not settle it."""

    minimize: bool | None = None
    #: It stands beside costs, so a user may expect it to be minimised too.
    may_be_cost: bool = False
    #: These follow from the metric's definition, and never from the range of the file's values.
    bounds: tuple[float, float] | None = None
    unit: str = ""
    #: The column that gives each row's own unit.
    unit_by: str | None = None
    #: What must be said if this metric is judged.
    caveat: str | None = None


@attrs.frozen(kw_only=True)
class Schema:
    """The meaning of the columns of a table that has a row for each score, and no summary rows.

    Each entry stands in for an argument that the user has not given.
    """

    tool: str
    metrics: Mapping[str, Metric]
    #: The metric by which the tool itself reports, if it has one.
    score: str | None = None
    #: Columns that look like scores, each with the reason why it cannot be judged.
    not_scores: Mapping[str, str] = attrs.Factory(dict)
    #: What names a candidate, if one file holds them all.
    arm: tuple[str, ...] = ()
    #: Rows that differ in these may measure unlike tasks, so they are not pooled or raced unasked.
    task_by: tuple[str, ...] = ()
    #: Candidates that differ in this column are raced with a caveat.
    group_by: str | None = None
    #: What names the parts of a suite.
    slice_by: tuple[str, ...] = ()
    #: What the candidates share.
    pair_by: tuple[str, ...] = ()
    #: A column in which paired rows agree, if they are truly about the same item.
    fingerprint: str | None = None
    #: What was drawn independently, if that is not each row.
    cluster_by: tuple[str, ...] = ()
    #: The column that says why a run failed. It is empty for the others.
    failure: str | None = None
