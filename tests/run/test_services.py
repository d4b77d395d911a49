"""Services that refuse and hang: waits between retries, and a time limit on each attempt."""

import asyncio
import collections
import contextlib
import ctypes
import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import psutil
import pytest
from run.kit import CHANCES, GOAL, PATIENCE, Reader, answer, coins, failing_at, index_of, wait_until

import relpac
from relpac.run import integer_seed
from relpac.run.drivers import backoff
from relpac.run.samplers import calls
from relpac.run.samplers.attempts import pause_before

pytestmark = pytest.mark.filterwarnings("ignore:.*came only on a retry")


def grade(model, seed):
    return float(random.Random(seed).random() < CHANCES[model])


class Provider(BaseHTTPRequestHandler):
    """Refuses everything for a while after its twentieth request, and leaves some unanswered."""

    def do_GET(self):
        server, (_, model, seed) = self.server, self.path.split("/")
        with server.lock:
            server.seen["requests"] += 1
            if (number := server.seen["requests"]) == 20:
                server.down_until = time.monotonic() + 0.3
            kind = "refused" if time.monotonic() < server.down_until else "answered"
            # The race takes more samples than this, however few requests are refused.
            kind = "hung" if number in (3, 35, 45) else kind
            server.seen[kind] += 1
        if kind == "hung":
            server.closing.wait(PATIENCE)
            return
        self.send_response(429 if kind == "refused" else 200)
        self.end_headers()
        self.wfile.write(str(grade(model, int(seed))).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def provider():
    class Server(ThreadingHTTPServer):
        request_queue_size = 64
        lock, closing = threading.Lock(), threading.Event()
        seen, down_until = collections.Counter(), 0

    with Server(("127.0.0.1", 0), Provider) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.closing.set()
        server.shutdown()


def test_an_http_client_gets_the_inline_answer_from_a_server_that_refuses_and_hangs(provider):
    options = GOAL | {"rtol": 0.3}

    async def main():
        async def ask(rng, model):
            reply = await client.get(f"/{model}/{integer_seed(rng)}")
            return reply.raise_for_status().json()

        url = f"http://127.0.0.1:{provider.server_port}"
        async with httpx.AsyncClient(base_url=url, timeout=None, trust_env=False) as client:
            patience = {"retries": 8, "backoff": 0.02, "sample_timeout": 1}
            return await relpac.select_async(
                relpac.grid(ask, model=[*CHANCES]), **options, **patience
            )

    result = asyncio.run(main())
    arms = relpac.grid(lambda rng, model: grade(model, integer_seed(rng)), model=[*CHANCES])
    inline = relpac.select(arms, **options)
    assert (result.best, result.certified, result.arms) == (inline.best, True, inline.arms)
    assert provider.seen["hung"] == 3
    assert provider.seen["refused"] > 0
    assert result.n_retries > result.n_failures == 0


@pytest.mark.parametrize("threads", [False, True])
def test_backoff_doubles_and_touches_no_stream(threads, monkeypatch):
    waits, state = [], random.getstate()
    for module in (calls, backoff):
        monkeypatch.setattr(
            module, "pause_before", lambda *of: waits.append(pause_before(*of)) or 0
        )
    arms = failing_at(("b", 1), fail=lambda: len(waits) < 4 and 1 / 0)
    with ThreadPoolExecutor(2) as executor:
        options = {"retries": 5, "backoff": 2, "executor": executor if threads else None}
        assert relpac.select(arms, **GOAL, **options).arms == relpac.select(coins(), **GOAL).arms
    assert len(waits) == 4
    assert all(2 * 2**retry < wait <= 3 * 2**retry for retry, wait in enumerate(waits))
    assert random.getstate() == state


def test_a_wait_stops_growing_at_ten_minutes():
    assert 600 <= pause_before(5000, 0.1) <= 900


@pytest.mark.parametrize("threads", [False, True])
def test_max_time_cuts_a_wait_short_and_scores_no_failure(threads):
    options = {"retries": 1, "backoff": 1e4, "max_time": 0.1, "on_error": 0.0}
    with ThreadPoolExecutor(2) as executor:
        arms = failing_at(("b", 0))
        result = relpac.select(arms, **GOAL, **options, executor=executor if threads else None)
    assert (result.status, result.n_failures) == ("timeout", 0)


def hanging_at(cell, hang=lambda rng: asyncio.Event().wait()):
    def arm(name):
        async def sample(rng):
            if (name, index_of(rng)) == cell:
                await hang(rng)
            return plain(rng)

        plain = coins()[name]
        return sample

    return {name: arm(name) for name in CHANCES}


def test_a_coroutine_that_hangs_fails_alone():
    with pytest.raises(
        relpac.SampleError, match=r"'b', at sample 1.*past sample_timeout"
    ) as caught:
        relpac.select(hanging_at(("b", 1)), **GOAL, sample_timeout=0.3)
    assert isinstance(caught.value.__cause__, TimeoutError)


def test_a_coroutine_that_ignores_its_cancellation_spoils_no_other_stream():
    async def persist(rng):
        while not over:
            rng.random()
            with contextlib.suppress(asyncio.CancelledError):
                await asyncio.sleep(0.001)

    async def slowly(rng):
        await (persist(rng) if index_of(rng) == 1 else asyncio.sleep(0.005))
        return rng.random()

    over, options = False, GOAL | {"max_samples": 6, "on_error": 0.0}
    result = relpac.estimate(slowly, **options, sample_timeout=0.3, n_jobs=1)
    over = True
    failing = relpac.estimate(lambda rng: rng.random() / (index_of(rng) != 1), **options)
    assert result.arms == failing.arms


@pytest.mark.skipif(sys.platform == "win32", reason="calls libc")
def test_a_process_that_hangs_is_killed_with_its_children_and_the_sample_retried(tmp_path):
    log = tmp_path / "children"

    def hang():
        child = subprocess.Popen(["sleep", "600"])
        with log.open("a") as children:
            children.write(f"{child.pid}\n")
        ctypes.PyDLL(None).sleep(600)

    options = GOAL | {"method": Reader(4), "on_error": 0.0, "retries": 1}
    result = relpac.select(failing_at(("b", 2), fail=hang), **options, n_jobs=2, sample_timeout=0.5)
    raising = relpac.select(failing_at(("b", 2)), **options)
    assert answer(result) == answer(raising) | {"failure": result.failure}
    assert "ran past sample_timeout (0.5 s)" in result.failure
    children = log.read_text().split()
    assert len(children) == 2
    wait_until(lambda: all(has_ended(int(pid)) for pid in children))


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"sample_timeout": 1}, "cannot be enforced: the sampler of candidate 'a'"),
        ({"sample_timeout": 1, "executor": ThreadPoolExecutor(), "n_jobs": 2}, "be enforced"),
        ({"sample_timeout": 0}, "positive"),
        ({"backoff": -1, "retries": 1}, "0 or more"),
        ({"backoff": 1}, "Give retries too"),
    ],
)
def test_what_cannot_work_is_refused(options, match, tmp_path):
    with pytest.raises(relpac.ArgumentError, match=match):
        relpac.select(coins(), **GOAL, **options, journal=tmp_path / "run.db")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("hung", "before", "now", "on_error", "refusal"),
    [
        (True, 0.3, 0.3, 0.0, None),
        (True, 0.3, 9, 0.0, "sample_timeout=0.3"),
        (True, 0.3, None, "drop", "sample_timeout=0.3"),
        (False, 9, 20, 0.0, None),
        (False, 9, 5, 0.0, "sample_timeout=9"),
        (False, None, 5, 0.0, "no sample_timeout"),
        (False, 9, 5, "raise", None),
    ],
)
def test_a_journal_knows_when_the_limit_is_part_of_a_score(
    hung, before, now, on_error, refusal, tmp_path
):
    arms = hanging_at(("b", 1) if hung else None)
    options = GOAL | {"max_samples": 12, "journal": tmp_path / "run.db"}
    first = relpac.select(arms, **options, sample_timeout=before, on_error=0.0)
    again = options | {"sample_timeout": now, "on_error": on_error}
    if refusal is None:
        assert relpac.select(arms, **again).arms == first.arms
    else:
        with pytest.raises(relpac.JournalError, match=refusal):
            relpac.select(arms, **again)
