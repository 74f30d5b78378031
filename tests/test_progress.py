"""A bar ends at exactly 100%, and stays out of log files."""

import pytest
import tqdm
from expected import FULL_NOISE

import triadbench as tb

EST = tb.Model("EST", noise=FULL_NOISE)
COARSE = {"dt": 0.5, "scheme": "rk4"}
pytestmark = pytest.mark.filterwarnings("ignore::triadbench.NumericalWarning")


@pytest.fixture
def bars(monkeypatch):
    made = []

    class Bar:
        def __init__(self, total, **looks):
            self.total, self.done = total, 0
            made.append(self)

        def __enter__(self):
            return self

        def __exit__(self, *error):
            pass

        def update(self, work):
            self.done += work

    monkeypatch.setattr(tqdm, "tqdm", Bar)
    return made


def resumed(seen, **shown):
    early = tb.assimilate(EST, seen.isel(observation_time=slice(3)), tb.SIR(5), **COARSE)
    return tb.assimilate(EST, seen, tb.SIR(5), resume=early, **shown)


CALLS = {
    "simulate": lambda seen, **shown: tb.simulate(EST, members=11, until=7, **COARSE, **shown),
    "assimilate": lambda seen, **shown: tb.assimilate(
        EST, seen, tb.TemperedFilter(11), **COARSE, **shown
    ),
    "resume": resumed,
    "calibrate": lambda seen, **shown: tb.calibrate(
        "EST", seen, tb.SIR(5), generations=3, **COARSE, **shown
    ),
    "compare": lambda seen, **shown: tb.compare(
        {name: (EST, tb.SIR(5)) for name in "abc"}, [seen, seen], **COARSE, **shown
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_bar_counts_all_the_work_and_is_for_those_who_watch(name, observations, bars):
    CALLS[name](observations)
    assert not bars
    CALLS[name](observations, progress=True)
    [bar] = bars
    assert bar.done == bar.total > 0


@pytest.mark.parametrize("cycles", [3, 20, 21])
def test_an_estimate_shows_its_progress_unasked(cycles, truth, bars):
    seen = tb.observe(truth, every=1, std=0.05).isel(observation_time=slice(cycles))
    tb.estimate_noise("EST", seen, against="LU", members=20, runs=3)
    [bar] = bars
    assert bar.done == bar.total > 0
