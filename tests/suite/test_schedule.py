from itertools import pairwise
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from robustreg.suite.schedule import Schedule


def step(key, split, rate=0.1):
    return SimpleNamespace(key=key, rate=rate, setting=SimpleNamespace(split=split, model_seed=0))


@given(st.lists(st.integers(0, 3), max_size=30), st.integers(1, 4), st.booleans(), st.randoms())
def test_each_step_runs_once_and_no_worker_waits_needlessly(splits, slots, affinity, random):
    schedule = Schedule([step(at, split) for at, split in enumerate(splits)], affinity)
    ready, running = set(range(len(splits))), []
    while ready or running:
        while schedule.running < slots and (taken := schedule.take()):
            ready.remove(taken.key)
            running.append(taken)
        assert len(running) == slots or not ready
        done = running.pop(random.randrange(len(running)))
        keys = [(done.key, at) for at in range(2)] if isinstance(done.key, int) else []
        schedule.finish(done, [step(key, done.setting.split) for key in keys])
        ready.update(keys)
    assert schedule.take() is None


def test_a_worker_stays_with_its_split_and_takes_its_rates_in_turn():
    pairs = [(split, rate) for _ in range(2) for rate in (0.1, 0.2) for split in "ab"]
    schedule = Schedule([step(at, *pair) for at, pair in enumerate(pairs)], True)
    workers = [[schedule.take()], [schedule.take()]]
    for steps in workers * 3:
        schedule.finish(steps[-1])
        steps.append(schedule.take())
    for steps in workers:
        assert all(a.setting.split == b.setting.split for a, b in pairwise(steps))
        assert [each.rate for each in steps] == [0.1, 0.1, 0.2, 0.2]
