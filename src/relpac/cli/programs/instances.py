"""The instances of a race: the lines of a file, or the files in a folder."""

import os
from collections.abc import Iterator

from relpac._support.quoting import quoted
from relpac.cli.messages import InputError, note
from relpac.cli.programs.template import split
from relpac.tables.files.formats import read_lines
from relpac.tables.files.text import name_of

#: A position counted from 1, and one argument or, for a target runner, several.
Instance = tuple[int, str | tuple[str, ...]]


def read_instances(path: str, encoding: str | None, *, irace: bool) -> list[Instance]:
    if os.path.isdir(path):
        # A path that began with a dash would be taken for a flag.
        files = sorted(_files(os.path.join(os.curdir, path) if path.startswith("-") else path))
        if not files:
            raise InputError(f"The folder {path} has no files. Put a file in it for each instance.")
        return list(enumerate(files, 1))
    lines = read_lines(path, encoding)
    if not irace:
        return list(enumerate(lines.values(), 1))
    read = {at: _as_irace(line, f"{name_of(path)}, line {at}") for at, line in lines.items()}
    for at in [at for at, each in read.items() if isinstance(each, tuple)][:1]:
        note(
            f"{name_of(path)}, line {at}: as in irace, {quoted(lines[at])} is passed as "
            f"{len(read[at])} arguments. Put it in quotes if it is one."
        )
    return list(enumerate(read.values(), 1))


def _files(folder: str, above: tuple[str, ...] = ()) -> Iterator[str]:
    """All but the hidden ones, at any depth. Links are followed, but not in a circle."""
    if (real := os.path.realpath(folder)) in above:
        return
    try:
        names = os.listdir(folder)
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None
    for path in (os.path.join(folder, name) for name in names if not name.startswith(".")):
        yield from _files(path, (*above, real)) if os.path.isdir(path) else [path]


def _as_irace(line: str, where: str) -> str | tuple[str, ...]:
    """Without its comment, and split as by a shell. The path of a file that exists stays whole."""
    bare = line.partition("#")[0].rstrip()
    for whole in filter(os.path.exists, (line, bare)):
        return whole
    words = split(bare, where)
    return words[0] if len(words) == 1 else tuple(words)
