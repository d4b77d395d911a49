"""The answer to a question with limits, in words."""

from relpac.questions import Asked, AskedLimit
from relpac.results import phrases
from relpac.results.fields import SelectionFields
from relpac.results.phrases import Answer, far_edge, listed, near_edge, subject, true_mean


def answer_to(result: SelectionFields, asked: Asked) -> Answer:
    if asked.kind == "passing" and (result.chosen or not result.certified):
        answer = _passing(result, asked)
    elif not result.certified:
        leader = f"The leader so far is {listed(result.chosen)}."
        verdict = leader if result.chosen else "So far no candidate seems to pass."
        answer = Answer(verdict, [], [_wanted(asked)])
    elif not result.chosen:
        answer = Answer(f"none passes. No candidate has {_clear(asked, stated=True)}.")
    else:
        answer = _one_chosen(result, asked)
    if not any(limit.band for limit in asked.limits):
        return answer
    return answer._replace(remarks=[*answer.remarks, _margin(result, asked)])


def _margin(result: SelectionFields, asked: Asked) -> str:
    either = "A mean inside the margin may go either way"
    if not (result.certified and result.chosen):
        return f"{either}."
    who = "one that passes" if asked.kind == "passing" else "the choice"
    misses = "fall short of the" if asked.limits[0].at_least else "exceed the"
    misses = "miss a" if asked.limits[1:] else misses
    return f"{either}, so {who} may {misses} limit by up to the margin."


def _one_chosen(result: SelectionFields, asked: Asked) -> Answer:
    sought = "the best" if asked.kind == "best" else phrases.preferred(asked)
    verdict = f"{listed(result.chosen)} is chosen as {sought} within {phrases.the_limits(asked)}"
    verdict += ", give or take the margin." if any(each.band for each in asked.limits) else "."
    own = f"It has {_acceptable(asked)}."
    if asked.kind == "best":
        beats = f"beats its {true_mean(result.metric)}{phrases.by_more_than(result)}"
        claim = f"No candidate with {_clear(asked)} {beats}."
        return Answer(verdict, [own, claim], phrases.base_of_percentages(result))
    if result.best == result._in_order()[0]:
        return Answer(verdict, [own], [phrases.comes_first(asked)])
    return Answer(verdict, [own, f"No {asked.earlier} candidate has {_clear(asked)}."])


def _passing(result: SelectionFields, asked: Asked) -> Answer:
    """The verdicts that are settled hold together, even without a certificate."""
    passed, unsettled, failed = result._by_verdict()
    passes = f"{subject(passed, 'passes', 'pass')}, with {_acceptable(asked)}."
    if result.certified:
        return Answer(passes, [f"No other candidate has {_clear(asked)}."] * bool(failed))
    fails = f"{subject(failed, 'fails', 'fail')}, with {_unclear(asked, stated=not passed)}."
    claims = [passes] * bool(passed) + [fails] * bool(failed)
    verdict = f"{subject(unsettled, 'is', 'are')} not settled." if unsettled else ""
    return Answer(verdict, claims, [_wanted(asked)] * (not claims))


def _wanted(asked: Asked) -> str:
    limits = (
        _bound(limit, phrases.in_units_of(limit, limit.value))
        + f" (margin {phrases.in_units_of(limit, limit.band)})" * bool(limit.band)
        for limit in asked.limits
    )
    return f"The limit{'s are' if asked.limits[1:] else ' is'} {' and '.join(limits)}."


def _acceptable(asked: Asked) -> str:
    return " and ".join(_bound(limit, far_edge(limit)) + _origin(limit) for limit in asked.limits)


def _clear(asked: Asked, *, stated: bool = False) -> str:
    bounds = (_bound(limit, near_edge(limit)) + _origin(limit) * stated for limit in asked.limits)
    return "both " * (len(asked.limits) == 2) + " and ".join(bounds)


def _unclear(asked: Asked, *, stated: bool) -> str:
    return " or ".join(
        f"a {true_mean(limit.metric)} {'under' if limit.at_least else 'over'} {near_edge(limit)}"
        + _origin(limit) * stated
        for limit in asked.limits
    )


def _bound(limit: AskedLimit, edge: str) -> str:
    return f"a {true_mean(limit.metric)} of at {'least' if limit.at_least else 'most'} {edge}"


def _origin(limit: AskedLimit) -> str:
    """Where an edge comes from, if it is not the limit itself."""
    value, band = (phrases.in_units_of(limit, each) for each in (limit.value, limit.band))
    return f" (limit {value}, margin {band})" if limit.band else ""
