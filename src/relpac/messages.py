"""Messages that name options by token, so that each front end can spell them in its own way.

Write one wherever an error, a caveat or a cure names an option::

    Message(
        "The mean of {name!r} cannot be told from 0. Give `atol`[, or raise `max_samples`].",
        name=name,
        topic="zero mean",
    )

- Backticks hold a token, which is the option as Python writes it: `rtol`, `journal=`,
  `paired=True`, `on_error='drop'`, `bounds=(low, high)`. A token that only the command has is
  written as its flag or its placeholder: `--ignore COLUMN`, `{{seed}}`. One that only Python has
  may be a phrase: `the rng argument`.
- Square brackets around a token hold a cure. A front end that lacks one of the cure's tokens
  leaves the whole cure out.
- Braces are the fields of `str.format`. The template is always a literal and never an f-string,
  so a user's text, which comes in through a field, is never taken for a token.

A `Message` is a `str` that reads as Python spells it, so raise it, warn of it or store it as a
caveat like any other. Its tokens survive pickling, ``+``, ``Message(" ").join(...)`` and use as a
field of another message. An f-string or ``str()`` gives plain text, which no front end respells.
A front end calls `spelled` last, on the message or on the error that carries it. The command's
spellings are in `relpac.cli.spelling`.
"""

from __future__ import annotations

import re
import string
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, LiteralString

#: Plain text, ``("token", text)`` or ``("cure", parts)``. JSON can hold a sequence of these.
Part = str | Sequence[Any]
#: Returns a front end's words for a token, or None if it has no such option.
Spelling = Callable[[str], str | None]

_CURE = re.compile(r"\[([^\[\]]*`[^\[\]]*)\]")


class Message(str):
    """Text that knows which of its words are options. The module's docstring gives the syntax.

    Attributes
    ----------
    parts
        The text, the tokens and the cures, in order.
    topic
        What a caveat is about, for code that must tell one caveat from another.
    """

    parts: tuple[Part, ...]
    topic: str | None

    def __new__(
        cls, template: LiteralString, /, *, topic: str | None = None, **fields: Any
    ) -> Message:
        return cls.from_parts(_parse(template, fields), topic)

    @classmethod
    def from_parts(cls, parts: Iterable[Part], topic: str | None = None) -> Message:
        """Return the message that has these `parts`, which may have been through JSON."""
        parts = tuple(parts)
        message = str.__new__(cls, _spell(parts, in_python))
        message.parts, message.topic = parts, topic
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message.from_parts, (self.parts, self.topic)

    def __add__(self, other: str) -> Message:
        return Message.from_parts((*self.parts, *_parts_of(other)), self.topic or topic_of(other))

    def __radd__(self, other: str) -> Message:
        return Message.from_parts((*_parts_of(other), *self.parts), self.topic)

    def join(self, texts: Iterable[str], /) -> Message:
        """Return the `texts` with this message between them, and with their tokens kept."""
        parts: list[Part] = []
        for position, text in enumerate(texts):
            if position > 0:
                parts += self.parts
            parts += _parts_of(text)
        return Message.from_parts(parts)


def with_topic(text: str, topic: str | None) -> Message:
    """Return `text`, whether plain or a message, as a caveat about `topic`."""
    return Message.from_parts(_parts_of(text), topic)


def topic_of(text: str) -> str | None:
    """Return what a caveat is about, or None if it is plain text."""
    return text.topic if isinstance(text, Message) else None


def as_json(text: str) -> dict[str, Any]:
    """Return the arguments of `Message.from_parts` that make `text` again, for JSON to hold."""
    return {"parts": _parts_of(text), "topic": topic_of(text)}


def message_of(said: str | BaseException) -> str:
    """Return the text of an error or a warning, with any tokens. Text is returned as it is."""
    if isinstance(said, str):
        return said
    if len(said.args) == 1 and isinstance(said.args[0], Message):
        return said.args[0]
    return str(said)


def spelled(said: str | BaseException, spelling: Spelling) -> str:
    """Return a message, or an error's message, as plain text in one front end's words."""
    return _spell(_parts_of(message_of(said)), spelling)


def without_cures(text: str) -> str:
    """Return the problem that a message states, for a front end that has a cure of its own."""
    return spelled(text, lambda token: None)


def in_python(token: str) -> str | None:
    """Return a token as Python spells it, or None for a flag or a placeholder of the command."""
    return None if token.startswith(("--", "{")) else token


def _parts_of(text: str) -> tuple[Part, ...]:
    return text.parts if isinstance(text, Message) else (text,)


def _parse(template: str, fields: Mapping[str, Any]) -> Iterator[Part]:
    # A split leaves what the pattern captured at the odd positions.
    for position, piece in enumerate(_CURE.split(template)):
        if position % 2:
            yield ("cure", tuple(_parse_tokens(piece, fields)))
        else:
            yield from _parse_tokens(piece, fields)


def _parse_tokens(template: str, fields: Mapping[str, Any]) -> Iterator[Part]:
    for position, piece in enumerate(template.split("`")):
        if position % 2:
            yield ("token", piece.format_map(fields))
        else:
            yield from _fill(piece, fields)


def _fill(template: str, fields: Mapping[str, Any]) -> Iterator[Part]:
    """Yield the parts of a template with its fields filled in. A message keeps its tokens."""
    formatter = string.Formatter()
    for literal, name, format_spec, conversion in formatter.parse(template):
        if literal:
            yield literal
        if name is None:
            continue
        value = formatter.convert_field(formatter.get_field(name, (), fields)[0], conversion)
        if isinstance(value, Message):
            yield from value.parts
        else:
            yield format(value, format_spec or "")


def _spell(parts: Iterable[Part], spelling: Spelling) -> str:
    words = []
    for part in parts:
        match part:
            case str():
                words.append(part)
            case ("token", token):
                words.append(spelling(token) or token)
            case ("cure", cure) if all(map(spelling, _tokens(cure))):
                words.append(_spell(cure, spelling))
    return "".join(words)


def _tokens(parts: Iterable[Part]) -> list[str]:
    return [part[1] for part in parts if not isinstance(part, str) and part[0] == "token"]
