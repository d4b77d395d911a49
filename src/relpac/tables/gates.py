"""A gate on a table: each candidate's scores, divided among the slices."""

from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Ints
from relpac._support.quoting import listed, quoted
from relpac.messages import Message
from relpac.questions import NoWorse, Want, tolerances_of
from relpac.run import Slices
from relpac.tables.notices import TableError
from relpac.tables.scores.form import Form

#: For each candidate, the slice of each of its scores.
LabelsOf = Mapping[Hashable, Any]


def check_directions(want: Want | None, form: Form) -> None:
    """Refuse a tolerance that would let a metric get worse without end, as its format tells."""
    for name, tolerance in tolerances_of(want).items():
        if name in form.known and form.known[name].minimize not in (None, tolerance.minimize):
            better, flag = (
                ("higher", "--may-fall") if tolerance.minimize else ("lower", "--may-rise")
            )
            raise TableError(
                Message(
                    "In this format, a {better} {name} is better. Turn its tolerance round[, with "
                    "`{flag}`].",
                    better=better,
                    name=quoted(name),
                    flag=flag,
                )
            )


def divided(
    want: NoWorse, labels: LabelsOf, *, paired: bool, skip_missing: bool
) -> tuple[NoWorse, list[tuple[int, Ints]], list[str]]:
    """Return the gate on these slices, the run's columns, and any caveat.

    A column is a candidate's position, with the positions of its scores in one slice.
    """
    names = list(labels)
    new, baseline = (names[arm] for arm in want._asked(names).order)
    found = {name: _members(own) for name, own in labels.items()}
    caveats = []
    for name, other in ((new, baseline), (baseline, new)):
        if lacking := [str(label) for label in found[other] if label not in found[name]]:
            caveats.append(f"{quoted(str(name))} has no scores in {listed(lacking)}.")
    shared = [label for label in found[baseline] if label in found[new]]
    if caveats and not (skip_missing and shared):
        cure = Message(" To judge only the slices that both have, add `skip_missing=True`.")
        raise TableError(
            f"{caveats[0]} A gate needs both candidates in each slice." + (cure if shared else "")
        )
    if paired and not all(np.array_equal(found[new][at], found[baseline][at]) for at in shared):
        raise TableError(
            Message(
                "Paired by their order, the two candidates' scores are not in the same slices. "
                "Give `pair_by=` the column that they share."
            )
        )
    none = np.empty(0, np.int64)
    columns = [(arm, found[name].get(at, none)) for at in shared for arm, name in enumerate(names)]
    slices = [label for label in shared for _ in found[baseline][label]]
    caveats = [f"{each} The gate does not cover what only one candidate has." for each in caveats]
    return attrs.evolve(want, slices=slices), columns, caveats


def _members(labels: Any) -> dict[Hashable, Ints]:
    slices = Slices.of(labels, 1)
    return dict(zip(slices.labels, slices.members, strict=True))
