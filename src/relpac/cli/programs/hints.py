"""The tables of --hints and --known, which have a row for each instance."""

import os
from collections import Counter
from collections.abc import Sequence

import attrs

from relpac._support.quoting import quoted
from relpac.cli.messages import InputError
from relpac.cli.programs.candidates import Candidates
from relpac.cli.programs.parameters import Instance
from relpac.messages import message_of, without_cures
from relpac.protocol import Method
from relpac.run import by_position, is_guided
from relpac.tables.files.formats import read_table
from relpac.tables.files.table import FileLayout
from relpac.tables.notices import TableError
from relpac.tables.scores.numbers import read_numbers

_SHAPE = "Give a first column that names the instances, and a column of scores for each candidate."


def applied(
    method: Method,
    hints: str | None,
    known: str | None,
    candidates: Candidates,
    instances: Sequence[Instance] | None,
    layout: FileLayout,
) -> Method:
    """Return `method`, with the scores in the files `hints` and `known`."""
    if hints is None and known is None:
        return method
    if not is_guided(method) or instances is None:
        raise InputError(
            "--hints and --known are settings of --method guided, which needs --instances and "
            "--deterministic. Add those, or leave these out."
        )
    names = {str(name): name for name in candidates}
    exact = None
    if known is not None:
        exact = {names.get(title, title): each for title, each in _columns(known, layout).items()}
    given = attrs.evolve(
        method, hints=None if hints is None else _columns(hints, layout), known=exact
    )
    texts = [each if isinstance(each, str) else " ".join(each) for _, each in instances]
    files = list(map(os.path.basename, texts))
    # Files of one name in two folders would get one score.
    namings = [texts, files] if len(set(files)) == len(files) else [texts]
    return by_position(given, namings, range(len(texts)))


def _columns(path: str, layout: FileLayout) -> dict[str, dict[str, float]]:
    """Return each column's scores by instance, with NaN for an empty cell."""
    table = read_table(path, layout)
    if len(table.names) < 2:
        raise InputError(f"{table.rows.source} has only one column. {_SHAPE}")
    labels = list(table.column(0))
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"{table.rows.source} has {count:,} rows for {quoted(label)}. {_SHAPE}")
    try:
        numbers = read_numbers(table, range(1, len(table.names)))
    except TableError as error:  # its cures are flags of relpac table
        raise InputError(f"{without_cures(message_of(error))} {_SHAPE}") from None
    columns = {}
    for at, scores in numbers.items():
        if (title := table.names[at]) in columns:
            raise table.named_twice(table.names.index(title, 1), at)
        columns[title] = dict(zip(labels, scores.tolist(), strict=True))
    return columns
