"""The studies of the rules for one mean, in their quick form."""

import runpy
import sys
from pathlib import Path

import pytest

PAPERS = Path(__file__).parents[2] / "examples" / "papers"
# A row that each study must print.
STUDIES = {
    "reference_estimators": "| billaud-friess on U(0,1)",
    "mnih_stopping": "| ebastop",
    "mca_failures": "| Laplace(0.1, 1), two-stage",
    "huber_importance": "| huber-jones",
    "huber_union": "| gbas",
    "filterboost": "| nas",
}


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(PAPERS)
    return lambda name: runpy.run_path(str(PAPERS / f"{name}.py"))


@pytest.mark.parametrize(("name", "row"), STUDIES.items())
def test_a_study_prints_its_table_and_saves_its_figure(
    name, row, load, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(sys, "argv", [name, "--quick", "--out", str(tmp_path)])
    status = load(name)["main"]()
    printed = capsys.readouterr().out
    assert not status, printed
    assert row in printed
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_agreement_is_within_four_combined_standard_errors(load):
    measured = load("_study")["Measured"]
    assert measured(119, 4).agrees(measured(100, 3))
    assert not measured(121, 4).agrees(measured(100, 3))
    assert measured.of([700, 700]).agrees(measured(700))
    assert not measured.of([701, 701]).agrees(measured(700))


def test_the_reference_study_fails_on_a_wrong_count(load, tmp_path, monkeypatch, capsys):
    study = load("reference_estimators")
    study["COUNTS"].clear()
    study["COUNTS"]["sr"] = [(1700, 0.8)] * 4
    monkeypatch.setattr(sys, "argv", ["study", "--quick", "--out", str(tmp_path)])
    assert study["main"]() == 1
    assert "MISS" in capsys.readouterr().out
