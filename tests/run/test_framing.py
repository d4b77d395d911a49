"""What a caller gives the plan beforehand is in every result, and in the journal."""

from run.kit import GOAL, coins

import relpac
from relpac.results.terms import Scope
from relpac.run import Framing, Options, drive, make_plan


def test_each_result_has_the_framing_and_only_the_last_has_the_findings(tmp_path):
    framing = Framing(
        caveats=("Known before.",),
        assumption="the coins are fair to all",
        scope=Scope("over tosses by hand"),
        cure="Toss some more.",
        findings=lambda result: ({"tosses": result.n_samples}, ["Found after."]),
    )
    running, path = [], tmp_path / "run.db"
    options = Options(**GOAL, max_samples=30, journal=path, callback=running.append)
    result = drive(make_plan(coins(), options, framing=framing))
    assert {(each.caveats, "tosses" in each.details) for each in running} == {
        (("Known before.",), False)
    }
    assert (result.caveats, result.details["tosses"]) == (("Known before.", "Found after."), 30)
    assert result.assumption == "the coins are fair to all"
    assert "Toss some more." in " ".join(str(result).split())
    assert result._scope == framing.scope
    assert relpac.load(path).to_dict() == result.to_dict()
