"""How the command line names a statistic, for a run and for a limit."""

import os
import re
from collections.abc import Sequence
from decimal import Decimal

import attrs
from click import BadParameter

from relpac.cli import options, values
from relpac.cli.messages import InputError
from relpac.cli.programs.parameters import Instance
from relpac.statistics import F1, GeometricMean, Mean, Quantile, Ratio, Statistic
from relpac.tables.files.formats import read_lines
from relpac.tables.files.text import name_of

_KINDS = (
    "mean, median, a percentile such as p95, geometric-mean, weights:NAME, groups:NAME, "
    "ratio:METRIC:PER:LOW:HIGH or f1:LABEL:PREDICTION"
)


def statistic(text: str) -> Statistic | None:
    """Return the statistic that `text` names, or None for the plain mean."""
    example = f"{_KINDS}, not {text!r}"
    kind, _, rest = text.partition(":")
    match [kind.lower(), *(rest.split(":") if rest else ())]:
        case ["mean"]:
            return None
        case ["median"]:
            return Quantile(0.5)
        case [name] if re.fullmatch(r"p\d+(\.\d+)?", name):
            if not 0 < (percent := Decimal(name[1:])) < 100:
                raise BadParameter(f"give a percentile between 0 and 100, as p99.9, not {text!r}.")
            return Quantile(float(percent / 100))
        case ["geometric-mean"]:
            return GeometricMean()
        case ["weights", _, *_]:
            return Mean(weights=rest)
        case ["groups", _, *_]:
            return Mean(groups=rest)
        case ["ratio", numerator, per, *numbers] if len(numbers) in (2, 3):
            low, high, *most = (values.real(each, example) for each in numbers)
            return Ratio(
                numerator, per=per, per_bounds=(low, high), max_ratio=next(iter(most), None)
            )
        case ["f1", label, prediction]:
            return F1(label, prediction)
    raise BadParameter(f"give {example}.")


section = options.section(
    "Goal",
    options.flag(
        "--statistic KIND",
        f"The figure to compare: {_KINDS}. A median or a percentile needs no assumption.",
        type=statistic,
        only_one="A run has one --statistic. A limit takes its own, as in --at-most wait=120:p95.",
    ),
)


def needs_assumption(given: Statistic | None) -> bool:
    """Return whether the user must say something of the samples behind a statistic."""
    is_rate = isinstance(given, Ratio) and given.max_ratio is not None
    return not (is_rate or isinstance(given, Quantile | F1))


def labels_of(instances: Sequence[Instance], what: str) -> list[str]:
    """Return each of a program's instances as text, or with "folder" the folder that it is in."""
    texts = [each if isinstance(each, str) else " ".join(each) for _, each in instances]
    return [os.path.dirname(text) or os.curdir for text in texts] if what == "folder" else texts


def over_instances(
    given: Statistic | None, instances: Sequence[Instance] | None
) -> Statistic | None:
    """Return a statistic with the weights or groups of a program's instances, if it names any.

    Those are the lines of a file, or for groups:folder the instances' folders.
    """
    if instances is None or not isinstance(given, Mean):
        return given
    if given.groups == "folder":
        return attrs.evolve(given, groups=labels_of(instances, "folder"))
    path = str(given.weights or given.groups)
    lines = list(read_lines(path).values())
    if len(lines) != len(instances):
        raise InputError(
            f"{name_of(path)} has {len(lines):,} entries. Give it a line for each of the "
            f"{len(instances):,} instances, in their order."
        )
    return Mean(groups=lines) if given.weights is None else Mean(weights=lines)
