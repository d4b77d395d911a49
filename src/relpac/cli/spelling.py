"""How the command spells the tokens of `relpac.messages`, and which of them it offers.

An argument becomes the flag of the same name: `max_time` is --max-time, `paired=True` is --paired,
and `on_error='drop'` is --on-error drop. The two tables below hold the exceptions. A command
offers a token if it has the flag. A phrase that is in neither table is for Python alone.
"""

import re

import click

from relpac.messages import spelled

#: Arguments whose flags have other names.
_FLAGS = {
    "k": "--top",
    "metric": "--key",
    "n_jobs": "--jobs",
    "rng": "--seed",
    "slices": "--slice-by",
}
#: Whole tokens that follow no rule.
_WORDS = {
    "bounds=(low, high)": "--bounds LOW HIGH",
    "(low, high)": "LOW HIGH",
    "Bounded": "--bounds",
    "cv": "--spread CV",
    "sigma": "--subgaussian SIGMA",
    "order": "--moment ORDER",
    "bound": "--moment BOUND",
    "rng=None": "leaving out --seed",
    "select": "relpac run",
    "It is a method of estimate": "It estimates one mean, in Python",
    "relpac.load": "relpac report",
    "samplers": "commands",
    "close() its Study": "stop it",
    "its own rtol or atol": "a --band",
    "its own statistic": "its own statistic, as in --at-most 120:p95",
    "statistic=Quantile(0.5)": "--statistic median",
    "max_ratio": "highest value (MOST in ratio:METRIC:PER:LOW:HIGH:MOST)",
}
_ASSUMPTION = re.compile(r"(?:assume=)?(?:relpac\.)?(Spread|Normal|SubGaussian|Moment)(?:\(.*\))?")
#: Commands that race nothing themselves, and so advise on the flags of `relpac run`.
_ABOUT_RUNS = ("report", "methods")


def in_flags(said: str | BaseException) -> str:
    """Return a message, or an error's message, in the words of the command that is running."""
    return spelled(said, _spelling)


def _spelling(token: str) -> str | None:
    """Return the running command's words for a token, or None if it does not offer it."""
    if token in _WORDS and not _WORDS[token].startswith("--"):
        return _WORDS[token]
    if token.startswith("want="):
        return "this question"
    if token.startswith("{"):
        return token if _has("--param") else None  # a command that fills in placeholders
    words = _WORDS.get(token) or _as_flag(token)
    return words if words and _has(words.removeprefix("no ").split()[0]) else None


def _as_flag(token: str) -> str | None:
    """Return an argument of Python, with any value, as the flag that would do the same."""
    if token.startswith("--"):
        return token
    if assumption := _ASSUMPTION.fullmatch(token):
        return f"--{assumption[1].lower()}"
    name, _, value = token.partition("=")
    if not name.isidentifier() or value.startswith("relpac."):  # no flag takes an object
        return None
    flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
    if value in ("", "True"):
        return flag
    if value == "False":
        return f"no {flag}"
    return f"{flag} {value.strip('()').replace(',', '')}".replace("'", "")


def _has(flag: str) -> bool:
    """Return whether the running command takes `flag`. Outside a command, every flag is taken."""
    context = click.get_current_context(silent=True)
    if context is None:
        return True
    root = context.find_root()
    command = root.command
    if isinstance(command, click.Group) and root.invoked_subcommand is not None:
        name = "run" if root.invoked_subcommand in _ABOUT_RUNS else root.invoked_subcommand
        command = command.commands[name]
    return any(flag in (*option.opts, *option.secondary_opts) for option in command.params)
