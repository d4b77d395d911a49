"""Rivals that are better than the answer, or only look it, and the notes that explain them."""

from collections.abc import Collection, Hashable

from relpac.results import phrases
from relpac.results.differences import Interval
from relpac.results.fields import SelectionFields
from relpac.results.phrases import answer_word, counted

# Intervals are costly. No table has more rows than this, and no picture names more.
_MOST_TESTED = 30


def lead_over(result: SelectionFields, rival: Hashable) -> Interval:
    """By how much `best` is better. It was picked afterwards, so this holds for every pair."""
    pair = (rival, result.best) if result.minimize else (result.best, rival)
    return result._comparing(*pair).interval(*pair, every_pair=True)


def proved_better(result: SelectionFields) -> list[Hashable]:
    """The rivals that the ranges put ahead of the single best's winner or leader."""
    if result._asked is not None or not result.chosen or (result.certified and result._exact):
        return []
    return [
        name
        for name in result.ranking()[1:_MOST_TESTED]
        if _looks_better(result, name) and lead_over(result, name)[1] < 0
    ]


def _looks_better(result: SelectionFields, rival: Hashable) -> bool:
    arm, sign = result.arms[rival], -1 if result.minimize else 1
    if arm.state == "dropped" or not arm.n_samples:
        return False
    shared = result._comparing(rival, result.best).shared_average(rival, result.best)
    return sign * (arm.mean - result.arms[result.best].mean) > 0 or sign * (shared or 0) > 0


def notes_on_rivals(result: SelectionFields) -> list[str]:
    better = proved_better(result)
    return _better(result, better) + _higher_sample_means(result, better)


def _better(result: SelectionFields, names: list[Hashable]) -> list[str]:
    if not names:
        return []
    note = f"{phrases.subject(names, 'is', 'are')} better than the {answer_word(result)}"
    if not result.certified:
        return [f"{note}."]
    stops = result.method == phrases.DEFAULT_METHOD and not result._recorded
    why = " The run stops at the first candidate that is proved good enough."
    return [f"{note}, but inside the tolerance.{why * stops}"]


def _higher_sample_means(result: SelectionFields, explained: Collection[Hashable]) -> list[str]:
    """A note, if a candidate that was left out looks better than one that was chosen."""
    asked, sign = result._asked, -1 if result.minimize else 1
    if not result.chosen or (asked is not None and asked.kind != "top"):
        return []
    skipped = {*result.chosen, *explained}
    last = min((result.arms[name] for name in result.chosen), key=lambda arm: sign * arm.mean)
    ahead = [
        arm
        for name, arm in result.arms.items()
        if name not in skipped and arm.state != "dropped" and sign * arm.mean > sign * last.mean
    ]
    if not ahead:
        return []
    rivals = counted(len(ahead), "other rival" if explained else "rival")
    one = f"the {answer_word(result)}" if asked is None else "a chosen candidate"
    note = f"{rivals} {'has' if len(ahead) == 1 else 'have'}"
    note += f" a {'lower' if result.minimize else 'higher'} sample mean than {one}"
    if fewer := all(arm.n_samples < last.n_samples for arm in ahead):
        note += ", from fewer samples"
    if result.certified:
        why = "The certificate is about true means, and holds against every rival."
    elif fewer and asked is None and result.method == phrases.DEFAULT_METHOD:
        why = "That may be luck, so the lead goes by the number of samples as well as their mean."
    else:
        why = "The method does not give the lead by sample means alone."
    return [f"{note}. {why}"]
