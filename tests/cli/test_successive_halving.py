"""A fixed budget on the command line."""

import json

from support import unwrapped

RACE = "run 'echo {x}' -p x=1,3,2 --method successive-halving"


def test_it_needs_only_a_budget_and_exits_as_uncertified(invoke):
    result = json.loads(invoke(f"{RACE} --max-samples 12 --json", 3).stdout)
    assert (result["best"], result["status"], result["n_samples"]) == ({"x": "3"}, "finished", 12)
    printed = unwrapped(invoke(f"{RACE} --max-samples 12 --minimize", 3).stdout)
    assert "The best guess is 'x=1'." in printed
    assert "with --rtol or --atol, and an assumption such as --bounds LOW HIGH." in printed


def test_a_missing_or_small_budget_is_refused(invoke):
    assert "needs --max-samples, 3 or more" in unwrapped(invoke(RACE, 2).stderr)
    assert "give 3 or more" in unwrapped(invoke(f"{RACE} --max-samples 2", 2).stderr)
