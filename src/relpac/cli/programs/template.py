"""A command with placeholders, and what a shell would make of it.

A command is split first and filled after, so a value stays one word. Under --shell a value is
quoted, and a placeholder is refused wherever its quotes would not hold.
"""

from __future__ import annotations

import contextlib
import os
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping

import attrs

from relpac._support.quoting import quoted
from relpac.cli.messages import InputError

_SHELL = "/bin/sh"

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


def split(command: str, where: str) -> list[str]:
    """Return the words of `command`, by the quoting rules of a POSIX shell."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt":
        lexer.escape = ""  # a backslash belongs to a path there
    try:
        return list(lexer)
    except ValueError as error:
        raise InputError(f"{where}: {str(error).lower()} in {quoted(command)}.") from None


@attrs.frozen
class _Slot:
    """A placeholder within a word."""

    name: str
    #: Stands in a shell's script, so that its value needs quotes.
    quoted: bool = False

    def filled(self, value: str) -> str:
        return as_text(value) if self.quoted else value


_Word = tuple[str | _Slot, ...]


@attrs.frozen
class Template:
    """The words of a command, each made of plain text and placeholders."""

    words: tuple[_Word, ...]
    #: The last word is a script for the shell that the others start.
    scripted: bool = False
    #: The command with the user's own quotes and spaces.
    typed: str = attrs.field(default="", eq=False)

    @classmethod
    def parse(cls, command: str, *, scripted: bool = False) -> Template:
        """Return the template of a command as typed. If `scripted`, a shell is to run it."""
        if not command.strip():
            raise InputError("A command is empty. Give a program and its arguments, in quotes.")
        if scripted:
            parts: list[str | _Slot] = []
            for text, name in pieces(command):
                parts += [text] if name is None else [text, _Slot(name, quoted=True)]
            return cls(((_SHELL,), ("-c",), tuple(parts)), scripted=True)
        return cls(tuple(map(_parse_word, split(command, "The command"))), typed=command.strip())

    @classmethod
    def of_text(cls, text: str) -> Template:
        """Return a template of one word, whatever spaces and quotes `text` has."""
        return cls((_parse_word(text),))

    @classmethod
    def around(cls, before: Iterable[str], names: Iterable[str], after: Iterable[str]) -> Template:
        """Return a template of placeholders between words that are taken as they are."""
        parts: list[str | _Slot] = [*before, *map(_Slot, names), *after]
        return cls(tuple((part,) for part in parts))

    @property
    def names(self) -> list[str]:
        """The placeholders, in order of appearance."""
        slots = (part for word in self.words for part in word if isinstance(part, _Slot))
        return list(dict.fromkeys(slot.name for slot in slots))

    @property
    def program(self) -> str | None:
        """The first word, unless it still has a placeholder."""
        first = Template(self.words[:1])
        return None if first.names else first.arguments({})[0]

    def bound(self, values: Mapping[str, str]) -> Template:
        """Return the template with these placeholders filled. Braces in a value are plain text."""

        def fill(part: str | _Slot) -> str | _Slot:
            if isinstance(part, _Slot) and part.name in values:
                return part.filled(values[part.name])
            return part

        words = tuple(tuple(map(fill, word)) for word in self.words)
        typed = re.sub(PLACEHOLDER, lambda m: values.get(m["name"], m[0]), self.typed)
        return attrs.evolve(self, words=words, typed=typed)

    def as_typed(self) -> str:
        """Return the user's own spelling, unless a value has made it mean another command."""
        with contextlib.suppress(InputError):
            if self.typed and str(Template.parse(self.typed)) == str(self):
                return self.typed
        return str(self)

    def arguments(self, values: Mapping[str, str | tuple[str, ...]]) -> list[str]:
        """Return the command to run. A value of several words takes the place of a whole word."""
        arguments: list[str] = []
        for word in self.words:
            text = ""
            for part in word:
                value = values[part.name] if isinstance(part, _Slot) else part
                if isinstance(value, tuple):
                    arguments += value[:-1]
                    value = value[-1]
                text += part.filled(value) if isinstance(part, _Slot) else value
            arguments.append(text)
        return arguments

    def __str__(self) -> str:
        if self.scripted:
            return "".join(f"{{{p.name}}}" if isinstance(p, _Slot) else p for p in self.words[-1])
        words = self.arguments({name: f"{{{name}}}" for name in self.names})
        bare = (re.sub("[{}]", "_", word) for word in words)
        return " ".join(
            word if shlex.quote(plain) == plain else shlex.quote(word)
            for word, plain in zip(words, bare, strict=True)
        )


def _parse_word(word: str) -> _Word:
    """Return a word as its pieces of plain text and its placeholders."""
    # JSON often ends in }}, so doubled braces are escapes only in a word that has {{.
    pattern = rf"\{{\{{|\}}\}}|{PLACEHOLDER}" if "{{" in word else PLACEHOLDER
    parts: list[str | _Slot] = []
    end = 0
    for match in re.finditer(pattern, word):
        parts += [word[end : match.start()], _Slot(match["name"]) if match["name"] else match[0][0]]
        end = match.end()
    return (*parts, word[end:])


def unshelled_caveat(command: str) -> str | None:
    """Return a caveat if a command may be meant for a shell, and refuse it if it plainly is."""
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
    """Yield each stretch of a script's plain text, with the placeholder after it or None.

    A placeholder is refused where quotes would not keep its value from being read as code.
    """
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
    """Return a value in a shell's quotes. Even a bare 2 or `if` means something in places."""
    return "'" + value.replace("'", r"'\''") + "'"


def _unsafe_place(script: str, at: int) -> str | None:
    """Return, in words, why a quoted value is unsafe at position `at`, or None if it is safe."""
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
