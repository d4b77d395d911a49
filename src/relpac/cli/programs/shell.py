"""What a shell would make of a command: where it has operators, and where quoting is safe."""

import re
from collections.abc import Iterator

from relpac._support.quoting import quoted
from relpac.cli.messages import InputError

PLACEHOLDER = r"\{(?P<name>[^\W\d][\w.-]*)\}"

_QUOTED = re.compile(r"""\\.|'[^']*'|"(?:[^"\\]|\\.)*\"""", re.DOTALL)
_OPERATOR = re.compile(r"(?:(?<!\S)\d(?=>))?[|&;<>]+|`|\$\(")
_EXPANSION = re.compile(r"\$\{?[^\W\d]\w*\}?|\*|(?<!\S)~(?=/)|\n")

# Text that leaves the quoting as it found it, and has no placeholder.
_CLOSED = r"""\\[^{\n]|(?<=\s)\\\n|\$\{\w+\}|\$\((?![^)]*\bcase\b)[^()'"`\\\#<{]*\)"""
# After one of these, only a full parser could tell what a quote means.
_NESTED = r"\$[({\[]|`|\\"
_TOKEN = re.compile(
    rf"""(?P<plain>{_CLOSED}|'[^']*'|"(?:{_CLOSED}|(?!{_NESTED})[^"])*+")
    |(?P<nested>{_NESTED}|\$?['"]|<<|\(\(|\[\[|(?<![^\s;&|()<>])\#)""",
    re.VERBOSE,
)
_BRACES = re.compile(rf"\{{(?P<text>\{{[^\W\d][\w.-]*\}})\}}|(?<!\$){PLACEHOLDER}")
# What may stand before the name of a command: keywords, options, assignments and redirections.
_PREFIX = r"!|if|then|elif|else|while|until|do|time|command|builtin|exec|-\S*|\S*=\S*|\S*[<>]\s*\S+"
_READS_CODE = re.compile(
    rf"""(?:^|[;&|(){{}}`'"\n])\s*(?:(?:{_PREFIX})\s+)*\\?(?P<word>eval|trap|alias|let)['"]?\s"""
)
_OPTIONS = r"(?:[-+]\S*\s+(?:\w+\s+)?)*"
_SHELL_SCRIPT = re.compile(
    rf"(?:(?<![\w.-])[a-z]{{0,2}}sh|\$SHELL)\s+{_OPTIONS}-\w*c\w*\s+{_OPTIONS}\S*$"
)


def unshelled_caveat(command: str) -> str | None:
    """Refuse what is plainly meant for a shell, and give a caveat for what may be."""
    bare = _QUOTED.sub("_", command).strip()
    operators = list(_OPERATOR.finditer(bare))
    for found in operators:
        before, after = bare[: found.start()][-1:], bare[found.end() :][:1]
        if not (before.strip() and after.strip()):
            raise InputError(
                f"No shell runs {quoted(command)}, so {quoted(found[0])} would be passed to the "
                "program as text. Add --shell, or put it in quotes if text is what you mean."
            )
    doubtful = operators[0] if operators else _EXPANSION.search(bare)
    return doubtful and (
        f"No shell runs {quoted(command)}, so its {quoted(doubtful[0])} has no special meaning. "
        "Add --shell if it should, or else put it in quotes."
    )


def pieces(script: str) -> Iterator[tuple[str, str | None]]:
    """Each stretch of plain text, and the placeholder after it, where a quoted value is safe."""
    end = 0
    for found in _BRACES.finditer(script):
        if found["name"] and (place := _unsafe_place(script, found.start())):
            raise InputError(
                f"Under --shell, a value of {found[0]} could be read as code, as it stands "
                f"{place} in {quoted(script)}. relpac quotes values itself, so write it outside "
                f'quotes; or begin with v={found[0]}; and use "$v". For plain braces write '
                f"{{{found[0]}}}."
            )
        yield script[end : found.start()] + (found["text"] or ""), found["name"]
        end = found.end()
    yield script[end:], None


def as_text(value: str) -> str:
    """Always in quotes, as even a bare 2 or `if` means something in the wrong place."""
    return "'" + value.replace("'", r"'\''") + "'"


def _unsafe_place(script: str, at: int) -> str | None:
    if found := _READS_CODE.search(script):
        return f"beside {found['word']}"
    if _SHELL_SCRIPT.search(_QUOTED.sub(lambda text: re.sub(r"[\s'\"]", "", text[0]), script[:at])):
        return "in the script of another shell"
    for token in _TOKEN.finditer(script):
        if token.start() >= at:
            break
        if token["nested"]:
            return f"after {quoted(token[0])}"
        if token.end() > at:
            return "inside quotes"
    return None
