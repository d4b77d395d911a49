"""Arguments as a target runner gets them from irace, which passes them through a shell."""

import os
import re
import shlex

from relpac._support.quoting import quoted
from relpac.cli.programs.template import split

_VARIABLE = r"\$(?:(?P<bare>[A-Za-z_]\w*)|\{(?P<braced>[A-Za-z_]\w*)\})"
_IN_QUOTES = re.compile(rf"\\.|{_VARIABLE}|(?P<other>[$`])")
_TOKEN = re.compile(
    rf"""\\.|'[^']*'|(?P<quotes>"(?:[^"\\]|\\.)*")|(?<!\S)(?P<comment>\#.*)
    |(?<!\S)(?P<home>~[\w.-]*)(?![^/\s])|{_VARIABLE}|(?P<other>[$`|&;<>*?])""",
    re.VERBOSE,
)


def without_comment(line: str) -> str:
    """Return a line up to any word that begins with an unquoted #."""
    return _TOKEN.sub(lambda token: "" if token["comment"] else token[0], line).strip()


class Shell:
    """Splits lines into words, and expands their variables and ~. It runs nothing."""

    def __init__(self) -> None:
        #: A caveat for each mark that was left as text, where a shell would have acted on it.
        self._doubts: dict[str, str] = {}

    @property
    def caveats(self) -> list[str]:
        return list(self._doubts.values())

    def words(self, line: str, where: str) -> list[str]:
        """Return the words of a line, which stands at `where`."""

        def expanded(token: re.Match[str], *, in_quotes: bool = False) -> str:
            found = token.groupdict()
            if found.get("quotes"):
                return _IN_QUOTES.sub(lambda each: expanded(each, in_quotes=True), token[0])
            if found.get("home"):
                return shlex.quote(os.path.expanduser(token[0]))
            if (name := found["bare"] or found["braced"]) and name in os.environ:
                if in_quotes:
                    return re.sub(r'["\\]', r"\\\g<0>", os.environ[name])
                return re.sub(r"\S+", lambda word: shlex.quote(word[0]), os.environ[name])
            if name or found["other"]:
                why = "is not set" if name else "would mean more to irace's shell"
                self._doubts.setdefault(
                    token[0],
                    f"{where}: {quoted(token[0])} {why}, and is passed as plain text. Write the "
                    "arguments out, or put it in single quotes if text is what you mean.",
                )
            return token[0]

        return split(_TOKEN.sub(expanded, without_comment(line)), where)
