"""The studies of the selectors, and their speed benchmark, in their quick form."""

import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
# A row that each study must print.
STUDIES = {
    "reference_selectors": "| bernstein-race, rounds=100000 on coins",
    "billaud_friess_methods": "| ucb-v, printed stop",
    "billaud_friess_run_time": "| bf-nonadaptive",
    "billaud_friess_tolerance": "| median-elimination",
    "sign_test_level": "| 1e-06",
    "knn_race": "| hoeffding-race",
}


@pytest.fixture
def script(monkeypatch):
    """Loads an example, as if it were started with --quick and these arguments."""

    def load(path, *arguments):
        monkeypatch.syspath_prepend((EXAMPLES / path).parent)
        monkeypatch.setattr(sys, "argv", [path, "--quick", *map(str, arguments)])
        return runpy.run_path(str(EXAMPLES / path))

    return load


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_of_selectors_gives_a_table_and_a_figure(name, script, tmp_path, capsys):
    assert not script(f"papers/{name}.py", "--out", tmp_path)["main"]()
    assert STUDIES[name] in capsys.readouterr().out
    assert (tmp_path / f"{name}.png").stat().st_size > 5000


def test_a_count_off_its_reference_fails_the_study(script, tmp_path, capsys):
    study = script("papers/reference_selectors.py", "--out", tmp_path)
    wrong = ("coins", study["s"].FixedSample(), {"atol": 0.1}, 0, study["Measured"](1844))
    study["COUNTS"][: -study["SLOW"]] = [wrong]
    study["QUARTILES"].clear()
    assert study["main"]() == 1
    assert "MISS" in capsys.readouterr().out


@pytest.mark.skipif(sys.platform == "win32", reason="it reads peak memory with `resource`")
def test_the_speed_benchmark_reports_each_method(script, capsys):
    assert script("benchmarks/published_speed.py")["main"]() == 0
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]]
    assert names == ["bf-nonadaptive", "bf-adaptive", "ucb-v,"]
