"""A command with placeholders. It is split first and filled after, so a value stays one word."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterable, Mapping

import attrs

from relpac.cli.messages import InputError, note
from relpac.tables.messages import quoted

_PLACEHOLDER = r"\{(?P<name>[^\W\d][\w.-]*)\}"
_QUOTED = re.compile(r"""\\.|'[^']*'|"(?:[^"\\]|\\.)*\"""")
_SHELL_OPERATOR = re.compile(r"(?<!\S)(?:\|\|?|&&|;|\d?>>?|<)(?!\S)|(?<!\S)\d?>[&/]\S+")


def split(command: str, where: str) -> list[str]:
    """The words of `command`, by the quoting rules of a POSIX shell."""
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
    name: str


_Word = tuple[str | _Slot, ...]


@attrs.frozen
class Template:
    """The words of a command, each made of plain text and placeholders."""

    words: tuple[_Word, ...]

    @classmethod
    def parse(cls, command: str) -> Template:
        words = split(command, "The command")
        if not words:
            raise InputError("A command is empty. Give a program and its arguments, in quotes.")
        if operator := _SHELL_OPERATOR.search(_QUOTED.sub("_", command)):
            note(
                f"no shell runs the command, so {quoted(operator[0])} is a plain argument. For a "
                "pipe or a redirection, use a script or sh -c.",
                label="Warning",
            )
        return cls(tuple(map(_parse_word, words)))

    @classmethod
    def around(cls, before: Iterable[str], names: Iterable[str], after: Iterable[str]) -> Template:
        """Placeholders between words that are taken as they are."""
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
        """With these placeholders filled. Braces in a value are plain text."""

        def fill(part: str | _Slot) -> str | _Slot:
            return values.get(part.name, part) if isinstance(part, _Slot) else part

        return Template(tuple(tuple(map(fill, word)) for word in self.words))

    def arguments(self, values: Mapping[str, str]) -> list[str]:
        """The command to run."""
        return [
            "".join(values[part.name] if isinstance(part, _Slot) else part for part in word)
            for word in self.words
        ]

    def __str__(self) -> str:
        words = self.arguments({name: f"{{{name}}}" for name in self.names})
        bare = (re.sub("[{}]", "_", word) for word in words)
        return " ".join(
            word if shlex.quote(plain) == plain else shlex.quote(word)
            for word, plain in zip(words, bare, strict=True)
        )


def _parse_word(word: str) -> _Word:
    # JSON often ends in }}, so doubled braces are escapes only in a word that has {{.
    pattern = rf"\{{\{{|\}}\}}|{_PLACEHOLDER}" if "{{" in word else _PLACEHOLDER
    parts: list[str | _Slot] = []
    end = 0
    for match in re.finditer(pattern, word):
        parts += [word[end : match.start()], _Slot(match["name"]) if match["name"] else match[0][0]]
        end = match.end()
    return (*parts, word[end:])
