"""The readers' messages speak of flags. Here they are made to speak of Python arguments."""

import re

from relpac.tables.notices import Remedy, TableError

_ARGUMENTS = {
    r"--bounds (\S+) (\S*\d)": r"bounds=(\1, \2)",
    r"--(arm|score)\b(?: COLUMN)?": r"\1=",
    r"--pair-by\b": "pair_by=",
    r"--paired\b": "paired=True",
    r"--spread\b": "Spread",
}
_FLAG = r"(?<![^\s(])--[a-z]"
_CLAUSE = r"(?:(?![.;] ).)*?"
# What needs a flag that `judge` lacks: an aside, a second cure, or else the whole sentence.
_UNAVAILABLE = re.compile(
    rf" \([^()]*{_FLAG}[^()]*\)|[,;] or,? {_CLAUSE}{_FLAG}.*?(?=\.(?: |$))"
    rf"|(?<=\.) (?:(?!\. |[,;] or).)*?{_FLAG}.*?\.(?= |$)"
)
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""")
_BY_HAND = "To decide yourself, pass a frame or a mapping that holds just the scores that you mean."


def in_python(message: str) -> str:
    """`message` with arguments for flags, less the cures that only the command has."""
    texts = _QUOTED.findall(message)  # the user's own, which stay as they are
    numbers = iter(range(len(texts)))
    message = _QUOTED.sub(lambda _: f"\0{next(numbers)}\0", message)
    for flag, argument in _ARGUMENTS.items():
        message = re.sub(rf"(?<![^\s(]){flag}", argument, message)
    message = _UNAVAILABLE.sub("", message)
    return re.sub(r"\0(\d+)\0", lambda found: texts[int(found[1])], message)


def python_error(error: TableError) -> TableError:
    """`error` for a caller of `judge`."""
    message = in_python(str(error))
    if ". " not in message and "--" in str(error) and "=" not in message:
        message += f" {_BY_HAND}"
    return TableError(" ".join([message, *map(_advice, error.remedies)]))


def _advice(remedy: Remedy) -> str:
    if remedy.by_row:
        how = "pass a column for each, as the transposed frame has"
    elif remedy.score is not None:
        arm = remedy.arm[0] if len(remedy.arm) == 1 else list(remedy.arm)
        how = f"pass arm={arm!r}, score={remedy.score!r}"
    elif remedy.ignore:
        how = f"drop {', '.join(map(repr, remedy.ignore))} from the table"
    else:
        how = "melt the table to a row for each score, and pass arm= and score="
    return f"{remedy.condition}, {how}."
