"""The description of each question's answer, which text, HTML and pictures draw.

A question has one module here, with a subclass of `ComparingDescription` or `LimitsDescription`
that states the `kind` of its `Asked`. It is found by that kind, so nothing else needs to list it.
`top.py` and `passing.py` are short ones to copy.
"""

import functools
import importlib
import pkgutil
from typing import Any

from relpac.errors import RelpacError
from relpac.questions import Asked
from relpac.results.answers.description import Description
from relpac.results.answers.estimate import EstimateDescription
from relpac.results.answers.selection import SINGLE_BEST, SelectionDescription
from relpac.results.fields import EstimateFields, SelectionFields


def describe(result: SelectionFields | EstimateFields) -> Description[Any]:
    """Return the description of a selection or of an estimate."""
    if isinstance(result, EstimateFields):
        return EstimateDescription(result)
    return describe_selection(result)


def describe_selection(result: SelectionFields) -> SelectionDescription:
    """Return the description of a selection, by the question that it answers."""
    return description_class(result._asked or SINGLE_BEST)(result)


def description_class(asked: Asked) -> type[SelectionDescription]:
    """Return the class that describes the answers to a question."""
    _import_descriptions()
    try:
        return SelectionDescription.by_question[asked.kind, bool(asked.limits)]
    except KeyError:
        raise RelpacError(
            f"This release of relpac cannot describe the question {asked.kind!r}. Upgrade it."
        ) from None


@functools.cache
def _import_descriptions() -> None:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
