"""What a sampler captures stays out of the journal's file.

The release that wrote format 2 made `format-2-keys.db` by `race` with `holding` a quota of 100, and
then again with one of 50. Never write it again.
"""

import hashlib
import json
import shutil
import string
from pathlib import Path

import polars as pl
import pytest
from run.kit import query

import relpac

pytestmark = pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
KEY, PASSWORD = "made-up-key-123", "made-up-password"
PLAIN_DIGEST = hashlib.sha256(repr(PASSWORD).encode()).hexdigest()[:12]
OTHER_RULE = (
    "This journal's samples were judged before with other settings (the stopping rule of another "
    "release). The guarantee does not cover settings chosen after seeing them; a new journal would."
)


def holding(quota=100, password=PASSWORD, text="b"):
    held = {KEY: quota}, password, string.Template("$x"), pl.DataFrame({"text": ["a", text]})
    return lambda rng, row: (held, rng.random())[1]


def race(sampler, path):
    options = {"instances": [1, 2], "bounds": (0, 1), "max_samples": 5, "rng": 0}
    return " ".join(relpac.estimate(sampler, journal=path, **options).caveats)


def exposed(path):
    content = b"".join(file.read_bytes() for file in path.parent.iterdir())
    return [text for text in (KEY, PASSWORD, PLAIN_DIGEST) if text.encode() in content]


def test_neither_a_key_nor_a_plain_digest_is_stored_even_by_a_caveat(tmp_path):
    path = tmp_path / "run.db"
    race(holding(), path)
    assert KEY in race(holding(quota=50), path)
    assert 'a change in "held[...]". If' in relpac.load(path).caveats[0]
    assert exposed(path) == []


def test_two_journals_share_no_digest(tmp_path):
    found = []
    for path in tmp_path / "1.db", tmp_path / "2.db":
        race(holding(), path)
        ((parts, instances),) = query(path, "SELECT parts, fingerprint FROM samplers, run")
        found.append({instances, *json.loads(parts).values()})
    assert found[0] & found[1] == {"list", "items"}


@pytest.mark.parametrize(
    ("words", "stored"),
    [
        ("429 for 'https://h/ask?n=1&api_key=abc'", "429 for 'https://h/ask?n=1&api_key=***'"),
        ("sent Bearer abc to pg://me:abc@h/db", "sent Bearer *** to pg://me:***@h/db"),
        (f"{KEY} is no valid key", "*** is no valid key"),
    ],
)
def test_the_words_of_a_failure_are_stored_without_credentials(words, stored, tmp_path):
    def refused(rng, api_key=KEY):
        raise OSError(words)

    with pytest.raises(relpac.SampleError, match="OSError"):
        relpac.estimate(refused, rtol=0.1, bounds=(0, 1), journal=tmp_path / "run.db")
    assert relpac.load_samples(tmp_path / "run.db")["failure"] == [f"raised OSError: {stored}"]
    assert exposed(tmp_path / "run.db") == []


@pytest.mark.parametrize(
    ("change", "named"),
    [({}, None), ({"quota": 50}, KEY), ({"password": "x"}, "held[1]"), ({"text": "c"}, "held[3]")],
)
def test_an_upgrade_removes_what_was_exposed_and_still_compares_it(change, named, tmp_path):
    path = Path(shutil.copy(Path(__file__).parent / "data/format-2-keys.db", tmp_path))
    assert exposed(path) == [KEY, PLAIN_DIGEST]
    scores = relpac.load_samples(path)["score"].tolist()
    for _ in "as it was", "upgraded":
        caveats = race(holding(**change), path)
        assert named in caveats if named else caveats == OTHER_RULE
        assert exposed(path) == []
    assert relpac.load_samples(path)["score"].tolist() == scores
