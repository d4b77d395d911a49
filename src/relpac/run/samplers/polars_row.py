"""A row of a polars frame: a dict that says what to write if it is taken for a one-row frame.

Release 0.1 gave such a frame. The values stay plain, so it is the caller's code that shows whether
one of them is about to be used as a column.
"""

import sys
from typing import Any

from relpac.errors import warn
from relpac.run.samplers.introspection.bytecode import uses_of_subscript

_CURE = (
    "A row of a polars frame is a dict of plain values, and no longer a frame of one row. Write "
    "row[{column!r}] for a value, or polars.DataFrame([row]) for a frame."
)
#: The caveat on ``row["text"][0]``, which is valid for both a frame and a dict.
FIRST_ITEM = (
    "A row of a polars frame is a dict of plain values, so row[column][0] is only the first "
    "character or item of a text or a list. Write row[column] for the whole value, or "
    "row[column][:1] if the first is meant."
)


def is_polars_frame(instances: Any) -> bool:
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(instances, polars.DataFrame)


class PolarsRow(dict[str, Any]):
    """A row by the names of its columns.

    Attributes
    ----------
    took_first_item
        Whether ``row[column][0]`` was taken of a text or a list.
    quiet
        Whether someone else reports that. If not, the row warns.
    """

    took_first_item = quiet = False

    def __getitem__(self, column: Any) -> Any:
        if not isinstance(column, str):
            raise KeyError(self._cure())
        value = super().__getitem__(column)
        for use in uses_of_subscript(sys._getframe(1)):
            if isinstance(use, str):
                if value is not None and not hasattr(value, use) and _polars_has("Series", use):
                    raise AttributeError(self._cure(column))
            elif isinstance(value, str | bytes | list):
                self.took_first_item = True
                if not self.quiet:
                    warn(FIRST_ITEM)
            elif value is not None:
                raise TypeError(self._cure(column))
        return value

    def __getattr__(self, name: str) -> Any:
        cure = f". {self._cure()}" if _polars_has("DataFrame", name) else ""
        raise AttributeError(f"'dict' object has no attribute {name!r}{cure}")

    def _cure(self, column: str | None = None) -> str:
        return _CURE.format(column=next(iter(self), "x") if column is None else column)


def _polars_has(kind: str, name: str) -> bool:
    return hasattr(getattr(sys.modules.get("polars"), kind, None), name)
