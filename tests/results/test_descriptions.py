"""Text and pictures know a question only by its description, and a figure by its statistic."""

import ast
import re
from pathlib import Path

import attrs
import pytest
from matplotlib.figure import Figure
from plot.kit import PICTURES, PROMISES, answer_to, words
from support import bernoulli, gaussian, unwrapped

import relpac
from relpac import plot
from relpac.messages import spelled
from relpac.questions import Asked, has_only_limits, limits_of
from relpac.results import phrases
from relpac.results.answers.best import SingleBest
from relpac.results.answers.description import Statement
from relpac.results.answers.selection import ComparingDescription, SelectionDescription
from relpac.results.terms import Premise

SOURCE = Path(relpac.__file__).parent


def everything_said(result):
    pictures = [words(draw(result, Figure().add_subplot())) for draw in PICTURES]
    return " ".join([unwrapped(result), result._repr_html_(), *pictures])


def test_a_new_question_needs_only_its_description(monkeypatch):
    result = attrs.evolve(answer_to(relpac.Top(2)), asked=Asked("fittest"))
    monkeypatch.setattr(SelectionDescription, "by_question", {})

    class Fittest(ComparingDescription, kind="fittest"):
        def _answer(self):
            return Statement(f"{self.result.best} is the fittest.")

        def _comparison(self, quantity):
            entries = self._entries(self.result.arms, self.result.best)
            groups = [self._held_group("The whole herd", entries, quantity)]
            return self._differences_chart(groups, "the fittest", quantity)

    verdict = f"Certified: {result.best} is the fittest."
    assert str(result).startswith(verdict)
    assert everything_said(result).count(verdict) == 3
    assert "The whole herd" in words(plot.intervals(result, Figure().add_subplot()))


def test_a_question_from_a_later_release_is_named():
    result = attrs.evolve(answer_to(relpac.Top(2)), asked=Asked("fittest"))
    with pytest.raises(relpac.RelpacError, match="cannot describe the question 'fittest'"):
        str(result)


def test_only_the_look_up_reads_the_kind_of_a_question():
    def reads_it(path):
        nodes = ast.walk(ast.parse(path.read_text()))
        return any(
            isinstance(node, ast.Attribute) and ast.unparse(node).endswith("asked.kind")
            for node in nodes
        )

    files = [path for part in ("results", "plot", "run") for path in (SOURCE / part).rglob("*.py")]
    assert list(filter(reads_it, files)) == [SOURCE / "results/answers/__init__.py"]


P60 = relpac.Quantile(0.6)


def of_a_p60(want):
    """The question with each of its limits on a quantile."""
    limits = {
        key: type(limit)(limit.value, atol=limit.atol, statistic=P60)
        for key, limit in limits_of(want)
    }
    field = "limits" if isinstance(want, relpac.Passing) else "subject_to"
    return attrs.evolve(want, **{field: limits}) if limits else want


def assert_speaks_only_of_a_p60(result):
    said = everything_said(result).replace("does not mean better", "")
    assert "p60" in said
    assert re.findall(r".{0,30}\b(?:means?|average)\b", said, re.IGNORECASE) == []


@pytest.mark.parametrize("max_samples", [None, 12])
@pytest.mark.parametrize("want", [None, *(want for want, _, _ in PROMISES.values())])
def test_an_answer_takes_every_noun_from_its_statistic(want, max_samples):
    own = None if has_only_limits(want) else P60
    result = answer_to(of_a_p60(want), paired=True, max_samples=max_samples, statistic=own)
    assert_speaks_only_of_a_p60(result)


@pytest.mark.parametrize("max_samples", [None, 30])
def test_an_estimate_takes_every_noun_from_its_statistic(max_samples):
    options = {"rtol": 0.2, "statistic": P60, "history": True, "rng": 0}
    assert_speaks_only_of_a_p60(relpac.estimate(gaussian(2), max_samples=max_samples, **options))


def test_printing_looks_for_better_rivals_once(monkeypatch):
    result = relpac.select([gaussian(0), gaussian(5)], atol=1, assume=relpac.Normal(), rng=0)
    looked_at = []
    monkeypatch.setattr(SingleBest, "_looks_better", lambda _, rival: looked_at.append(rival))
    str(result)
    assert looked_at == [0]


def test_a_cure_names_its_options_by_token():
    result = relpac.select([bernoulli(0.5)] * 2, bounds=(0, 1), max_samples=10, rng=0)
    cure = "For a certificate, raise MAX_SAMPLES. If means may tie, give RTOL or ATOL."
    assert spelled(phrases.cure_of(result), str.upper) == cure


def test_a_method_that_never_certifies_gives_a_guess_and_says_what_a_proof_needs():
    coins = {"low": bernoulli(0.1), "high": bernoulli(0.9)}
    result = relpac.select(coins, method="successive-rejects", max_samples=40, bounds=(0, 1), rng=0)
    assert "never certifies. The best guess is 'high'. Proved: its" in unwrapped(result)
    result = attrs.evolve(result, assumption=Premise.of([None], "nothing", paired=False))
    cure = spelled(phrases.cure_of(result), str.upper)
    assert cure.endswith("with RTOL or ATOL, and an assumption such as BOUNDS=(LOW, HIGH).")


def test_a_limit_on_the_score_is_drawn_with_the_penalties_in_it():
    def flaky(rng):
        return {"score": 1.0 if rng.random() < 0.5 else 1 / 0}

    want = relpac.Passing({"score": relpac.AtLeast(0.9, atol=0.05)})
    result = relpac.select([flaky], want=want, bounds=(0, 1), on_error=0, rng=0)
    (arm,), ax = result.arms.values(), plot.intervals(result, Figure().add_subplot())
    (cross,) = [line for line in ax.lines if line.get_marker() == "X"]
    assert cross.get_xdata()[0] == arm.mean < 0.9 < arm.metrics["score"]
