import numpy as np
import pytest
import xarray as xr
from expected import FULL_NOISE
from helpers import random_state

import triadbench as tb
from triadbench.filters.methods import BUILT_IN
from triadbench.storage.netcdf import write_result

EST = tb.Model("EST", noise=FULL_NOISE)


class Adaptive(tb.SIR):
    """A filter whose next answer depends on all that it has seen."""

    def analyse(self, forecast, observation, rng):
        self.seen = [
            *getattr(self, "seen", []),
            (observation.values.copy(), np.float64(rng.random())),
        ]
        answer = super().analyse(forecast, observation, rng)
        return tb.Analysis(
            answer.states * (1 + 1e-3 * sum(x[0] * u for x, u in self.seen)), parents=answer.parents
        )


def in_pieces(model, observations, method, folder, **settings):
    """Through a file each time, and with no setting given again."""
    result = tb.assimilate(model, observations.isel(observation_time=[0]), method, **settings)
    for times, save in ((slice(1, 3), write_result), (slice(None), xr.Dataset.to_netcdf)):
        save(result, folder / "so_far.nc")
        later = observations.isel(observation_time=times)
        result = tb.assimilate(model, later, method, resume=tb.open_result(folder / "so_far.nc"))
    return result


@pytest.mark.parametrize(
    "method",
    [*(getattr(tb, name)(9) for name in BUILT_IN), tb.SIR(9, ess_threshold=0.1), Adaptive(9)],
    ids=repr,
)
def test_a_run_in_pieces_is_the_unbroken_run(observations, method, tmp_path):
    short = observations.isel(observation_time=slice(5))
    settings = {"dt": 10 / 333, "seed": 2**70, "scheme": "rk4", "save_every": 20 / 9, "lag": 2}
    unbroken = tb.assimilate(EST, short, method, **settings)
    xr.testing.assert_identical(in_pieces(EST, short, method, tmp_path, **settings), unbroken)


def test_so_is_a_closure_with_memory(tmp_path):
    fine, start = tb.Network.ball(2), random_state(tb.Network.ball(2))
    truth = tb.simulate(
        tb.Model("DET", fine), until=5, save_every=1, dt=0.1, initial=start, save_states=True
    )
    observations = tb.observe(
        truth, of="state", modes=fine.modes[:2], every=1, covariance=0.01 * (np.eye(4) + 1)
    )
    model = tb.Model("EST", fine, random_state(fine, 1, 3), resolved=fine.modes[:6], memory=3)
    settings = {
        "initial": start[:6] + random_state(fine, 2, 7)[:, :6],
        "dt": 0.1,
        "forecast_inflation": 1.1,
        "save_states": True,
    }
    method = tb.ETKF(7, rotate=True)
    unbroken = tb.assimilate(model, observations, method, **settings)
    xr.testing.assert_identical(
        in_pieces(model, observations, method, tmp_path, **settings), unbroken
    )


def test_a_run_that_would_not_be_the_same_is_refused(observations):
    class Holding(tb.SIR):
        def analyse(self, *given):
            self.last = given[0]
            return super().analyse(*given)

    early, later = (observations.isel(observation_time=part) for part in (slice(3), slice(3, 5)))
    first = tb.assimilate(EST, early, tb.SIR(5), dt=0.1)
    call = {"model": EST, "observations": later, "method": tb.SIR(5), "resume": first}
    cases = {
        "with seed = 0": {"seed": 1},
        "with dt = 0.1": {"dt": 0.05},
        "with noise_real": {"model": tb.Model("EST", noise=(0.2, 0.05, 0.01))},
        "with options": {"method": tb.SIR(6)},
        "differ from those that it used": {"observations": observations * 1.01},
        "with a truth": {"observations": later.drop_vars("true_energy")},
        "none of its times left out": {"resume": first.isel(observation_time=[0, 1])},
        "a result of assimilate": {"resume": observations},
        "a result cannot hold": {"resume": tb.assimilate(EST, early, Holding(5), dt=0.1)},
    }
    for message, change in cases.items():
        with pytest.raises(tb.InputError, match=message):
            tb.assimilate(**call | change)
    assert tb.assimilate(**call | {"observations": early}).identical(first)
    shuffled = first.sel(mode=["q", "k", "p"], member=[3, 1, 0, 4, 2])
    assert tb.assimilate(**call | {"resume": shuffled}).identical(tb.assimilate(**call))


@pytest.mark.parametrize("every", [0.3, 7.5])
def test_a_saved_path_has_each_time_once_wherever_the_run_stopped(every, tmp_path):
    truth = tb.simulate(EST, until=5 * every, save_every=every, dt=0.05)
    seen, settings = tb.observe(truth, every=every, std=0.05), {"dt": 0.05, "save_every": 0.1}
    result = in_pieces(EST, seen, tb.SIR(4), tmp_path, **settings)
    np.testing.assert_allclose(result["time"], 0.1 * np.arange(round(50 * every) + 1))
