"""irace's folder and list of instances."""

import os

from relpac._support.quoting import quoted
from relpac.cli.messages import InputError, note
from relpac.cli.programs.irace.shell import Shell
from relpac.cli.programs.parameters import Instance, read_instances
from relpac.tables.files.formats import read_lines
from relpac.tables.files.text import name_of

# Where irace's templates keep the instances.
_USUAL_FOLDER = "Instances"


def read_listed(
    path: str | None, folder: str | None, encoding: str | None, shell: Shell
) -> list[Instance]:
    """Return the instances of the list or folder at `path`, or else the files of `folder`.

    As in irace, the whole path of `folder` goes before each line of a list.
    """
    if folder is not None:
        if not os.path.isdir(folder := os.path.abspath(os.path.expanduser(folder))):
            raise InputError(f"--instances-dir: there is no folder {folder}.")
        if path is not None and os.path.isdir(path):
            raise InputError("With --instances-dir, --instances is a list of its files, or absent.")
    if path is None or os.path.isdir(path):
        return read_instances(path or folder or "", encoding)
    lines, prefix = read_lines(path, encoding), "" if folder is None else folder + os.sep
    read = {
        at: _arguments(line, prefix, f"{name_of(path)}, line {at}", shell)
        for at, line in lines.items()
    }
    if split_lines := [at for at, words in read.items() if len(words) > 1]:
        at = split_lines[0]
        note(
            f"{name_of(path)}, line {at}: as in irace, {quoted(lines[at])} is passed as "
            f"{len(read[at])} arguments. Put it in quotes if it is one."
        )
    first = read[min(read)][0]
    if not os.path.exists(first) and os.path.exists(os.path.join(_USUAL_FOLDER, first)):
        note(
            f"{quoted(first)} is not here, but in {_USUAL_FOLDER}. If that is your "
            f"trainInstancesDir, add --instances-dir {_USUAL_FOLDER}.",
            label="Warning",
        )
    return list(enumerate((each if each[1:] else each[0] for each in read.values()), 1))


def _arguments(line: str, prefix: str, where: str, shell: Shell) -> tuple[str, ...]:
    """Return the words of a line, without its comment. The path of an existing file stays whole."""
    bare = line.partition("#")[0].rstrip()
    for whole in filter(os.path.exists, (prefix + line, prefix + bare)):
        return (whole,)
    first, *others = shell.words(bare, where) or [""]
    return (prefix + first, *others)
