"""Opening the pickles of earlier releases."""

from typing import Any

import attrs


class GainsFields:
    """Lets a record open the pickles of releases in which it had fewer fields."""

    __slots__ = ()

    def __getstate__(self: Any) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        getattr(self, "__attrs_init__", self.__init__)(**state)
