"""Async samplers, and runs that are awaited."""

import asyncio
import contextvars
import functools
import inspect
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from run.kit import CHANCES, GOAL, PATIENCE, Reader, answer, coins, index_of, score, stored_cells

import relpac

SHORT = GOAL | {"max_samples": 60}
MODEL = contextvars.ContextVar("model", default="a")


async def toss(rng, chance):
    """Other calls run between its draws, so a shared stream would show."""
    won = rng.random() < chance
    await asyncio.sleep(random.random() * 0.001)
    return 0.9 * won + 0.1 * rng.random()


def tosses(before=None):
    async def sample(rng, name):
        if before is not None:
            await before(name, rng)
        return await toss(rng, CHANCES[name])

    return {name: functools.partial(sample, name=name) for name in CHANCES}


class Coin:
    def __init__(self, chance):
        self.chance = chance

    async def __call__(self, rng):
        return await toss(rng, self.chance)

    def start(self, rng):
        return self.__call__(rng)


class Promise:
    def __init__(self, coroutine):
        self.coroutine = coroutine

    def __await__(self):
        return self.coroutine.__await__()


def disguised(function):
    """Only a call shows what this returns."""
    return lambda rng: [function(rng)][0]


def on_the_running_loop(rng, chance):
    loop = asyncio.get_running_loop()
    return loop.create_task(toss(rng, chance))


async def without_await(rng, chance):
    return toss(rng, chance)


FORMS = {
    "partial": lambda p: functools.partial(toss, chance=p),
    "object": Coin,
    "method": lambda p: Coin(p).start,
    "lambda": lambda p: lambda rng: toss(rng, p),
    "awaitable": lambda p: lambda rng: Promise(toss(rng, p)),
    "to_thread": lambda p: lambda rng: asyncio.to_thread(score, rng, p),
    "disguised": lambda p: disguised(Coin(p)),
    "task": lambda p: functools.partial(on_the_running_loop, chance=p),
    "nested": lambda p: functools.partial(without_await, chance=p),
}


def awaited(arms, **options):
    return asyncio.run(relpac.select_async(arms, **options))


def in_a_running_loop(arms, **options):
    async def cell():
        return relpac.select(arms, **options)

    return asyncio.run(cell())


@pytest.fixture(params=[relpac.select, awaited, in_a_running_loop])
def select(request):
    return request.param


@pytest.mark.parametrize("form", FORMS)
def test_whatever_gives_an_awaitable_gets_the_inline_answer(form, select):
    arms = {name: FORMS[form](chance) for name, chance in CHANCES.items()}
    assert answer(select(arms, **SHORT)) == answer(relpac.select(coins(), **SHORT))


@pytest.mark.parametrize(("n_jobs", "expected"), [(None, 8), (1, 1), (20, 20)])
def test_n_jobs_calls_are_in_flight(n_jobs, expected, select):
    meeting, active, peaks = asyncio.Barrier(expected), [], []

    async def before(*_):
        active.append(None)
        peaks.append(len(active))
        if len(peaks) <= expected:
            await asyncio.wait_for(meeting.wait(), PATIENCE)
        await asyncio.sleep(0.001)
        active.pop()

    arms = {name: lambda rng, f=f: f(rng) for name, f in tosses(before).items()}
    select(arms, **SHORT, n_jobs=n_jobs)
    assert max(peaks) == expected


def test_processes_hand_a_sampler_back_once_it_shows_itself_async():
    async def here(rng):
        calls.append(None)
        return rng.random()

    calls, arms = [], {"async": disguised(here), "plain": lambda rng: rng.random()}
    result = awaited(arms, **SHORT, n_jobs=2)
    assert result.arms == relpac.select(dict.fromkeys(arms, arms["plain"]), **SHORT).arms
    assert len(calls) >= result.arms["async"].n_samples


def test_blocks_grids_instances_metrics_and_questions(select):
    def plain(rng, rows, skill):
        return {"right": rng.random(len(rows)) < skill, "tokens": [skill] * len(rows)}

    async def remote(rng, rows, skill):
        await asyncio.sleep(0)
        return plain(rng, rows, skill)

    def arms(function):
        return relpac.grid(relpac.Arm(function, vectorized=True), skill=[0.2, 0.6, 0.9])

    options = GOAL | {"instances": range(50), "metric": "right", "want": relpac.Top(2)}
    result = select(arms(remote), **options)
    assert answer(result) == answer(relpac.select(arms(plain), **options))
    assert {name["skill"] for name in result.chosen} == {0.6, 0.9}


def test_estimate():
    inline = answer(relpac.estimate(coins()["a"], **SHORT))
    assert answer(relpac.estimate(Coin(0.7), **SHORT)) == inline
    assert answer(asyncio.run(relpac.estimate_async(Coin(0.7), **SHORT))) == inline


def test_the_awaited_calls_take_the_same_arguments():
    assert inspect.signature(relpac.select_async) == inspect.signature(relpac.select)
    assert inspect.iscoroutinefunction(relpac.estimate_async)
    with pytest.raises(TypeError, match="minimize"):
        asyncio.run(relpac.estimate_async(Coin(0.7), **SHORT, minimize=True))


@pytest.mark.parametrize("threads", [False, True])
def test_samplers_and_the_callback_run_on_the_callers_loop(threads):
    loops = set()

    async def main(executor):
        async def note(*_):
            loops.add(asyncio.get_running_loop())

        def callback(_):
            loops.add(asyncio.get_running_loop())

        await relpac.select_async(tosses(note), **SHORT, callback=callback, executor=executor)
        assert loops == {asyncio.get_running_loop()}
        assert asyncio.all_tasks() == {asyncio.current_task()}

    with ThreadPoolExecutor(3) as executor:
        asyncio.run(main(executor if threads else None))


@pytest.mark.parametrize("blocking", [False, True])
def test_a_warning_points_at_the_callers_line(blocking):
    async def main():
        options = SHORT | {"confidence": 0.05}
        if blocking:
            return relpac.select(tosses(), **options)
        return await relpac.select_async(tosses(), **options)

    with pytest.warns(relpac.RelpacWarning, match="did you mean") as caught:
        asyncio.run(main())
    assert caught[0].filename == __file__


def test_an_async_callback_is_awaited(select):
    async def enough(result):
        return True

    assert select(coins(), **GOAL, callback=enough).status == "stopped"


def test_plain_samplers_leave_the_loop_free_and_take_turns():
    async def main():
        def before(*_):
            assert turn.acquire(blocking=False)
            asyncio.run_coroutine_threadsafe(asyncio.sleep(0), loop).result(PATIENCE)
            turn.release()

        loop, turn = asyncio.get_running_loop(), threading.Lock()
        alone = await relpac.select_async(coins(before), **SHORT)
        assert alone.to_dict() == relpac.select(coins(), **SHORT).to_dict()
        mixed = await relpac.select_async(coins(before) | {"c": Coin(0.3)}, **SHORT)
        assert answer(mixed) == answer(alone)

    asyncio.run(main())


@pytest.mark.parametrize("everything", [False, True], ids=["the run", "every task"])
def test_cancelling_leaves_the_journal_whole(everything, tmp_path):
    path, hung, unwound = tmp_path / "run.db", [], []
    options = GOAL | {"journal": path, "on_error": 0.0, "method": Reader(10)}

    async def hang(name, rng):
        if index_of(rng) >= 5 and len(hung) < 8:
            hung.append(name)
            try:
                await asyncio.Event().wait()
            finally:
                unwound.append(name)

    async def main():
        run = asyncio.create_task(relpac.select_async(tosses(hang), **options))
        while len(hung) < 8:
            await asyncio.sleep(0.005)
        for task in asyncio.all_tasks() - {asyncio.current_task()} if everything else [run]:
            task.cancel()
        await asyncio.sleep(0)
        run.cancel()
        with pytest.raises(asyncio.CancelledError):
            await run
        assert len(unwound) == 8
        assert (relpac.load(path).status, relpac.load(path).n_failures) == ("stopped", 0)
        assert len(stored_cells(path)) >= 15
        return await relpac.select_async(tosses(hang), **options)

    resumed = asyncio.run(main())
    assert resumed.arms == relpac.select(coins(), **GOAL, method=Reader(10)).arms


def test_max_time_ends_calls_that_hang(select):
    result = select(tosses(lambda *_: asyncio.Event().wait()), **GOAL, max_time=0.05, n_jobs=1)
    assert (result.status, result.n_drawn) == ("timeout", 0)


@pytest.mark.parametrize("error", [KeyError(1), SystemExit(2), asyncio.CancelledError()], ids=repr)
def test_what_a_coroutine_raises_fails_its_sample(error, select):
    async def fail(name, rng):
        if (name, index_of(rng)) == ("b", 1):
            raise error

    with pytest.raises(relpac.SampleError, match="'b', at sample 1"):
        select(tosses(fail), **SHORT)
    assert select(tosses(fail), **SHORT, on_error=0.0).n_failures == 1


def test_a_client_of_another_loop_is_an_error_and_never_a_penalty():
    async def main():
        async def wait(*_):
            await foreign

        foreign = asyncio.get_running_loop().create_future()
        relpac.select(tosses(wait), **GOAL, on_error=0.0)

    with pytest.raises(relpac.SampleError, match="Await select_async"):
        asyncio.run(main())


def test_a_run_inside_an_async_sampler():
    async def inner(rng):
        return relpac.estimate(Coin(0.7), **GOAL | {"rng": rng}, max_samples=2).value

    assert relpac.estimate(inner, **GOAL, max_samples=3).n_samples == 3


@pytest.mark.parametrize("driver", ["inline", "threads", "tasks", "awaited", "awaited tasks"])
def test_samplers_see_the_callers_context_variables(driver):
    def plain(rng, name):
        return 0.9 * (MODEL.get() == name) + 0.1 * rng.random()

    async def remote(rng, name):
        return plain(rng, name)

    def race():
        MODEL.set("b")
        arms = relpac.grid(remote if "tasks" in driver else plain, name=["a", "b"])
        run = awaited if "awaited" in driver else relpac.select
        return run(arms, **GOAL, executor=threads if driver == "threads" else None)

    with ThreadPoolExecutor(4) as threads:
        assert contextvars.copy_context().run(race).best == {"name": "b"}
