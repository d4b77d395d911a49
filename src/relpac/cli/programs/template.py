"""A command with placeholders. It is split first and filled after, so a value stays one word."""

from __future__ import annotations

import contextlib
import os
import re
import shlex
from collections.abc import Iterable, Mapping

import attrs

from relpac._support.quoting import quoted
from relpac.cli.messages import InputError
from relpac.cli.programs import shell

_SHELL = "/bin/sh"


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
    #: Stands in a shell's script, so that its value needs quotes.
    quoted: bool = False

    def filled(self, value: str) -> str:
        return shell.as_text(value) if self.quoted else value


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
        if not command.strip():
            raise InputError("A command is empty. Give a program and its arguments, in quotes.")
        if scripted:
            parts: list[str | _Slot] = []
            for text, name in shell.pieces(command):
                parts += [text] if name is None else [text, _Slot(name, quoted=True)]
            return cls(((_SHELL,), ("-c",), tuple(parts)), scripted=True)
        return cls(tuple(map(_parse_word, split(command, "The command"))), typed=command.strip())

    @classmethod
    def of_text(cls, text: str) -> Template:
        """One word, whatever spaces and quotes it has."""
        return cls((_parse_word(text),))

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
            if isinstance(part, _Slot) and part.name in values:
                return part.filled(values[part.name])
            return part

        words = tuple(tuple(map(fill, word)) for word in self.words)
        typed = re.sub(shell.PLACEHOLDER, lambda m: values.get(m["name"], m[0]), self.typed)
        return attrs.evolve(self, words=words, typed=typed)

    def as_typed(self) -> str:
        """The user's own spelling, unless a value has made it mean another command."""
        with contextlib.suppress(InputError):
            if self.typed and str(Template.parse(self.typed)) == str(self):
                return self.typed
        return str(self)

    def arguments(self, values: Mapping[str, str | tuple[str, ...]]) -> list[str]:
        """The command to run. A value of several words takes the place of a whole word."""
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
    # JSON often ends in }}, so doubled braces are escapes only in a word that has {{.
    pattern = rf"\{{\{{|\}}\}}|{shell.PLACEHOLDER}" if "{{" in word else shell.PLACEHOLDER
    parts: list[str | _Slot] = []
    end = 0
    for match in re.finditer(pattern, word):
        parts += [word[end : match.start()], _Slot(match["name"]) if match["name"] else match[0][0]]
        end = match.end()
    return (*parts, word[end:])
