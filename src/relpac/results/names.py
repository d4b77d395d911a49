"""The former place of `relpac.names`."""

from relpac.names import (
    Params,
    Titled,
    from_json,
    is_plain,
    journal_key,
    of_one_type,
    printable,
    to_json,
)

__all__ = [
    "Params",
    "Titled",
    "from_json",
    "is_plain",
    "journal_key",
    "of_one_type",
    "printable",
    "to_json",
]
