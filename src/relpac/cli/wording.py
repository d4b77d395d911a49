"""The library's messages speak of Python arguments. Here they are made to speak of flags."""

import re

from relpac.cli import spelling
from relpac.messages import Message, message_of

ASSUMPTIONS = """\
  --bounds LOW HIGH     accuracies, 0/1 outcomes: every score lies between LOW and HIGH
  --spread CV           waits, costs, run times: scores >= 0 and sd <= CV * mean
  --normal              averages of long replications: scores are Gaussian
  --subgaussian SIGMA   tails are no heavier than a Gaussian's with this sigma
  --moment ORDER BOUND  E|X|^ORDER <= BOUND (heavy tails)"""

_CLASS = r"(?:assume=)?(?:relpac\.)?"
_FLAGS = {
    r"bounds=\([^)]*\)": "--bounds LOW HIGH",
    rf"{_CLASS}Spread\b(?:\([^)]*\))?": "--spread",
    rf"{_CLASS}Normal\b(?:\(\))?": "--normal",
    rf"{_CLASS}SubGaussian\b(?:\([^)]*\))?": "--subgaussian",
    rf"{_CLASS}Moment\b(?:\([^)]*\))?": "--moment",
    r"Bounded\b": "--bounds",
    r"\(low, high\)": "LOW HIGH",
    r"on_error='drop'": "--on-error drop",
    r"paired=True": "--paired",
    r"paired=False": "no --paired",
    r"deterministic=True": "--deterministic",
    r"deterministic=False": "no --deterministic",
    r"minimize=True": "--minimize",
    r"instances=|(?<=nor )instances\b": "--instances",
    r"journal=": "--journal",
    r"metric=": "--key",
    r"want=\w+": "this question",
    r"the limit its own rtol or atol": "the limit a --band",
    r"Name no metric": "Give no --key",
    r"^k\b": "--top",
    r"rng=None": "leaving out --seed",
    r"rng\b": "--seed",
    r"n_jobs\b": "--jobs",
    r"relpac\.load\b": "relpac report",
    r"close\(\) its Study": "stop it",
    r"method=relpac\.selectors\.\w+\(rounds=\.\.\.\)": "another --method",
    r"its samplers differ": "its commands differ",
    r"select(?= has no method)": "relpac run",
    r"It is a method of estimate": "It estimates one mean, in Python",
    r"^confidence\b": "--confidence",
    r"^retries\b|(?<=Give )retries\b": "--retries",
    r"^backoff\b": "--backoff",
    r"^cv\b": "--spread CV",
    r"^sigma\b": "--subgaussian SIGMA",
    r"^order\b": "--moment ORDER",
    r"^bound\b": "--moment BOUND",
}
for _name in ("rtol", "atol", "max_samples", "max_time", "on_error", "first_stage"):
    _FLAGS[f"{_name}="] = f"--{_name.replace('_', '-')} "
    _FLAGS[rf"{_name}\b"] = f"--{_name.replace('_', '-')}"

# Text in quotes is the user's own: it matches the last branch, and is left alone. So is a path.
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_BRANCHES = "|".join(f"({pattern})" for pattern in _FLAGS)
_ARGUMENT = re.compile(rf"(?<![\w/.-])(?:(?:{_BRANCHES})(?![./][^\W\d])|{_QUOTED})")


def in_flags(said: str | BaseException) -> str:
    """A message, or an error's message, with each argument of the API replaced by its flag."""
    message = message_of(said)
    if isinstance(message, Message):
        return spelling.in_flags(message)
    flags = list(_FLAGS.values())
    return _ARGUMENT.sub(lambda m: flags[m.lastindex - 1] if m.lastindex else m[0], message)
