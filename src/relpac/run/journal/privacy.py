"""Keeping what a sampler captures out of the file, which may be passed on to others.

A salted digest is made from the plain one. So an upgrade can salt the digests of an earlier format
without the values behind them.
"""

import hmac
import re
import secrets
from collections.abc import Iterable

from relpac.run.samplers.introspection.makeup import STEP, Parts

_DIGEST = re.compile(r"\b[0-9a-f]{12,64}\b")
# A step of a path that is the key of a mapping, and not a position in a short list.
_KEY = re.compile(rf"(?<={STEP})\[(?!\d{{1,3}}\]).*?\](?={STEP}|$)", re.DOTALL)
# The parts that a caveat names, from the first key on.
_KEYS_IN_CAVEAT = re.compile(r"(before a change in [^\[]*)\[.*(?=\. If that could)", re.DOTALL)
_CREDENTIAL = re.compile(
    r"([?&][\w-]*(?:key|token|secret|password|signature)=|\bBearer )[^\s&'\"]+"
    r"|(://[^\s/:@]+:)[^\s/@]+(?=@)",
    re.IGNORECASE,
)


def new_salt() -> str:
    return secrets.token_hex(16)


class Salter:
    """Salts digests and keys for one journal."""

    def __init__(self, salt: str) -> None:
        self._salt = salt.encode()
        self._known: dict[str, str] = {}

    def digest(self, text: str) -> str:
        """Return `text` with each digest in it replaced by a salted one of the same length."""
        return _DIGEST.sub(lambda found: self._salted(found[0])[: len(found[0])], text)

    def path(self, path: str) -> str:
        """Return the path of a sampler's part with a salted digest in place of each key."""
        return _KEY.sub(lambda found: f"[{self._salted(found[0])[:12]}]", path)

    def parts(self, parts: Parts) -> Parts:
        """Return a sampler's parts as a journal stores them."""
        return {self.path(path): digest and self.digest(digest) for path, digest in parts.items()}

    def _salted(self, text: str) -> str:
        if text not in self._known:
            content = text.encode(errors="backslashreplace")
            self._known[text] = hmac.digest(self._salt, content, "sha256").hex()
        return self._known[text]


def without_keys(caveat: str) -> str:
    """Return the caveat of a changed sampler without the keys of any mapping that it names."""

    def cut(found: re.Match[str]) -> str:
        quote = re.findall("['\"]", found[1])[-1]
        return f"{found[1]}[...]{quote}"

    return _KEYS_IN_CAVEAT.sub(cut, caveat)


def masked(text: str, captured: Iterable[str]) -> str:
    """Return an error's text without the `captured` secrets, and the credentials of requests."""
    for secret in sorted(captured, key=len, reverse=True):
        text = text.replace(secret, "***")
    return _CREDENTIAL.sub(r"\1\2***", text)
