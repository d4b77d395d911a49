"""Reading ahead, on a simulated clock."""

import itertools

import numpy as np

from relpac import Arm, Study
from relpac.run import Options
from relpac.run.arguments.plan import make_plan
from relpac.run.cells.records import Cells
from relpac.run.drivers.read_ahead import ReadAhead, Task
from relpac.run.engine import Engine
from relpac.run.samplers.calls import Samplers

CLOSE = [0.5, 0.49, 0.48, *[0.45] * 3, *[0.4] * 4]


def start(arms, sampled=True, **options):
    options = Options(rtol=0.1, confidence=0.999, bounds=(0, 1), rng=0, **options)
    return Engine(make_plan(arms, options, sampled=sampled))


def drain(schedule, n_workers):
    return list(iter(lambda: schedule.next(n_workers), None))


def test_sixteen_workers_stay_busy_and_waste_little():
    run = start([lambda rng, p=p: rng.random() < p for p in CLOSE])
    schedule, source, ticks = ReadAhead(run, {}), Samplers(run.plan), 0
    while not run.done:
        tasks = [task for _ in range(16) if (task := schedule.next(16))]
        for task in tasks:
            run.put(source.draw(*task))
            schedule.settle(task, 1)
        run.advance()
        ticks += 1
    assert run.n_samples / ticks > 12
    assert 1 - run.n_samples / run.n_drawn < 0.1


def test_needed_cells_come_first_and_reading_ahead_has_an_end():
    run = start([Arm()] * 3, sampled=False)
    tasks = drain(ReadAhead(run, {}), 8)
    assert tasks[:3] == [Task(0, 0, 1), Task(1, 0, 1), Task(2, 0, 1)]
    assert 8 <= len(tasks) == len(set(tasks)) <= 40


def test_closed_and_failed_arms_are_not_read_ahead():
    run = start([Arm()] * 4, sampled=False, on_error="drop")
    schedule = ReadAhead(run, {})
    for _ in range(4):
        schedule.next(8)
    run.board.open[0] = False
    run.put(Cells(1, 0, np.array([np.nan])))
    assert {task.arm for task in drain(schedule, 8)} == {2, 3}


def test_taken_cells_are_skipped_and_returned_ones_come_again():
    run = start([Arm()] * 2, sampled=False)
    schedule = ReadAhead(run, {0: [(1, 3), (4, 5)]})
    assert [task.start for task in drain(schedule, 5) if task.arm == 0][:4] == [0, 3, 5, 6]
    schedule.settle(Task(1, 0, 1), 0)
    assert drain(schedule, 5) == [Task(1, 0, 1)]


def on_instances():
    options = {"instances": range(2000), "deterministic": True, "bounds": (0, 1), "rng": 0}
    return Study(range(8), rtol=0.001, **options)


def test_a_study_keeps_many_trials_out_while_one_hangs():
    study, out = on_instances(), []
    while study.result().n_samples < 300:
        trial = study.ask()
        study.tell(trial, trial.instance % 2)
    study.ask()  # never told
    for _ in range(800):
        out += [trial for _ in range(128 - len(out)) if (trial := study.ask())]
        trial = out.pop(0)
        study.tell(trial, trial.instance % 2)
    assert len(out) == 127


def test_asking_until_none_comes_to_an_early_end():
    study = on_instances()
    assert 96 <= len(list(itertools.islice(iter(study.ask, None), 1000))) <= 110
