"""The steps that the filters are made of, against plain formulas."""

import collections
import copy
import json
import types

import numpy as np
import pytest
from expected import SIGMAS
from helpers import energy_observations
from scipy import optimize, stats

import triadbench as tb
from triadbench.filters import guided, records
from triadbench.filters.kalman import thin_svd
from triadbench.filters.kernels import refreshed
from triadbench.filters.localisation import gaspari_cohn
from triadbench.filters.protocol import Observation
from triadbench.filters.rearranging import aligned, rotation

Forecast = collections.namedtuple("Forecast", "states log_weights")


def forecast_of(states):
    return Forecast(states, np.full(len(states), -np.log(len(states))))


@pytest.mark.parametrize("shape", [(5, 3), (30, 8), (8, 30), (9, 9)])
@pytest.mark.parametrize("sharpness", [0, 1, 1e2, 1e9])
def test_the_quick_svd_gives_kalmans_gain_even_for_sharp_observations(shape, sharpness):
    y = np.random.default_rng(0).standard_normal((2, *shape))
    y[1, :, 0] *= sharpness
    y -= y.mean(axis=1, keepdims=True)
    ours, theirs = (
        (u * (s / (1 + s * s))[:, None]) @ vt
        for u, s, vt in (thin_svd(y), np.linalg.svd(y, full_matrices=False))
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize(("members", "size"), [(4, 6), (9, 2), (70, 2), (70, 50), (70, 80)])
def test_a_rotation_keeps_the_moments_also_with_other_numbers_and_mixes_evenly(members, size):
    rng = np.random.default_rng(0)
    numbers, others = rng.standard_normal((1, members, size)), rng.standard_normal((1, members, 3))
    numbers[0, 0] += 9
    turned, turn = rotation(numbers, [rng])
    before, after = np.hstack([numbers[0], others[0]]), np.hstack([turned[0], turn(others)[0]])
    np.testing.assert_allclose(after.mean(axis=0), before.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(np.cov(after.T), np.cov(before.T), atol=1e-11)
    firsts = rotation(numbers.repeat(200, axis=0), [rng] * 200)[0][:, 0, 0]
    assert abs(firsts.mean() - numbers[0, :, 0].mean()) < SIGMAS * numbers[0, :, 0].std() / np.sqrt(
        200
    )


def test_aligning_leaves_the_physical_phase_to_the_weakest_mode():
    states = np.array([1, 2, 3.0]) * np.exp(1j * np.outer([0.3, -0.3], [0, 0, 1]))
    shares = 1 / np.abs(states.mean(axis=0)) ** 2
    np.testing.assert_allclose(np.angle(aligned(states)[0]), 0.3 * shares / shares.sum())


def test_the_taper_is_gaspari_and_cohns():
    r = np.linspace(1, 2, 9)
    printed = r**5 / 12 - r**4 / 2 + 5 * r**3 / 8 + 5 * r**2 / 3 - 5 * r + 4 - 2 / (3 * r)
    np.testing.assert_allclose(gaspari_cohn(r), printed, atol=1e-14)
    np.testing.assert_allclose(gaspari_cohn(np.array([0, 0.5, 2.5])), [1, 263 / 384, 0])


def test_each_variable_gets_the_etkf_update_with_tapered_errors():
    rng, entries = np.random.default_rng(0), np.array([0, 1, 7, 11])
    states, values, std = (
        rng.standard_normal((5, 12)),
        rng.standard_normal(4),
        np.array([1, 2, 0.5, 1]),
    )
    observation = Observation(0, values, std, lambda x: x[..., entries], entries)
    ours = tb.ETKF(5, localisation=1.5).analyse(forecast_of(states), observation, rng).states
    for variable in range(12):
        apart = np.minimum((variable - entries) % 12, (entries - variable) % 12)
        tapered = std / np.sqrt(gaspari_cohn(apart * 0.55 / 1.5) + 1e-300)
        own = Observation(0, values, tapered, observation.predict)
        theirs = tb.ETKF(5).analyse(forecast_of(states), own, rng).states
        np.testing.assert_allclose(ours[:, variable], theirs[:, variable])
    assert gaspari_cohn(np.array(0.55)) == pytest.approx(np.exp(-0.5), abs=0.03)
    with pytest.raises(tb.InputError, match="localisation needs observations of the state"):
        tb.ETKF(5, localisation=1).analyse(forecast_of(states), own, rng)


def test_the_kernels_have_their_bandwidths():
    rng, members = np.random.default_rng(0), 4000
    states = rng.standard_normal((members, 2)) * (1, 5) + 3
    observation = Observation(0, np.array([3.0]), np.array([0.7]), lambda x: x[..., :1])
    weights = np.exp(observation.log_likelihood(states))
    mean, variance = np.average(states, 0, weights), np.cov(states.T, aweights=weights).diagonal()

    def analysed(**options):
        answer = tb.RegularisedFilter(members, **options).analyse(
            forecast_of(states), observation, rng
        )
        return (
            answer.states - mean,
            states[answer.parents] - mean,
            np.diff(answer.parents, prepend=-1) == 0,
        )

    def assert_kernel(moves, bandwidth):
        assert (
            np.abs(moves.var(axis=0) / variance / bandwidth**2 - 1)
            < SIGMAS * np.sqrt(2 / len(moves))
        ).all()

    silverman = members ** (-1 / 6)
    new, old, _ = analysed(inflation=2)
    assert_kernel(new / 2 - np.sqrt(1 - silverman**2) * old, silverman)
    new, old, is_copy = analysed(jitter=2)
    np.testing.assert_allclose(new[~is_copy], old[~is_copy], atol=1e-12)
    assert_kernel((new - old)[is_copy], 2 * members ** (-1 / 6))
    moved = refreshed(states[None], weights[None] / weights.sum(), 0.6, [rng])[0]
    assert_kernel(moved - mean - 0.8 * (states - mean), 0.6)


def test_a_collapsed_ensemble_is_jittered_by_the_forecasts_own_spread():
    states = np.append(np.arange(400.0), np.nan)[:, None]
    observation = Observation(0, np.array([7.0]), np.array([1e-3]), lambda x: x)
    answer = tb.RegularisedFilter(401, jitter=1).analyse(
        forecast_of(states), observation, np.random.default_rng(0)
    )
    assert answer.states.std() == pytest.approx(
        401**-0.2 * states[:400].std(ddof=1), rel=SIGMAS / np.sqrt(800)
    )


def test_a_tempering_step_leaves_the_thresholds_share_of_the_ess():
    fit = -np.random.default_rng(0).exponential([[30], [3000], [0.1]], (3, 200))
    steps = tb.TemperedFilter(200, ess_threshold=0.6)._next_step(
        np.zeros((3, 200)), fit, np.full(3, 0.7)
    )
    for step, row in zip(steps[:2], fit, strict=False):
        exact = optimize.brentq(
            lambda x, row=row: np.exp(x * row).sum() ** 2 / np.exp(2 * x * row).sum() - 120, 0, 0.1
        )
        assert 0.95 * exact < step <= exact
    assert steps[2] == 0.7


def test_the_guided_filters_small_updates_are_kalmans():
    rng = np.random.default_rng(0)
    slopes, offsets = rng.standard_normal((3, 2, 1, 1)), rng.standard_normal((3, 1, 1))
    _, log_mean, likeliest = guided._conditioned(slopes, offsets)
    j, d = slopes[..., 0, 0], offsets.ravel()
    covariance = np.eye(3) + j @ j.T
    assert log_mean.item() == pytest.approx(
        stats.multivariate_normal(cov=covariance).logpdf(d) + 1.5 * np.log(2 * np.pi)
    )
    np.testing.assert_allclose(likeliest.ravel(), -j.T @ np.linalg.solve(covariance, d))
    for steps, motions, count, rows in ((9, 1, 3, 3), (9, 2, 3, 6), (2, 2, 5, 4)):
        basis = guided._cosines(steps, motions, count)
        np.testing.assert_allclose(basis @ basis.T, np.eye(rows), atol=1e-14)


def test_a_filters_own_state_comes_back_exactly():
    fresh, used = tb.SIR(3), tb.SIR(3)
    fresh.handle = used.handle = np.tanh
    used.kept = {
        (1, 2): [1j, {3}, np.float32(0.1), None],
        "a": collections.deque([np.eye(2, dtype=int)], 5),
    }
    found = json.loads(json.dumps(records.changes(fresh, used)))
    assert list(found) == ["kept"]
    records.restore(fresh, found)
    assert repr(fresh.kept) == repr(used.kept)
    used.handle = np.sin
    assert records.changes(fresh, used) is None


def test_options_are_readable_however_deep_or_odd():
    class Slotted:
        __slots__ = ("a", "unset")

    method, inner = tb.SIR(3), Slotted()
    inner.a, method.inner, method.odd, method.loop = (1, {2: 3}), inner, object(), []
    method.loop.append(method.loop)
    options = records.filter_parameters(method)["options"]
    assert (options["inner"]["a"], options["odd"]) == ([1, {"2": 3}], "<object object>")
    assert options["loop"] == [[[[["[[...]]"]]]]]


@pytest.mark.parametrize(
    ("name", "least", "options"),
    [
        ("SIR", 1, {"ess_threshold": 1.01}),
        ("RegularisedFilter", 1, {"bandwidth": 1.01}),
        ("RegularisedFilter", 1, {"jitter": 1, "bandwidth": 1}),
        ("RegularisedFilter", 1, {"inflation": 0}),
        ("TemperedFilter", 1, {"ess_threshold": 1}),
        ("GuidedFilter", 1, {"refresh": 1.01}),
        ("EnKF", 2, {"rotate": "no"}),
        ("ETKF", 2, {"localisation": 0}),
        ("IterativeEnKF", 2, {"iterations": 0}),
    ],
)
def test_limits_of_the_options(name, least, options):
    assert getattr(tb, name)(least).members == least
    with pytest.raises(tb.InputError, match="members must be"):
        getattr(tb, name)(least - 1)
    with pytest.raises(tb.InputError, match=next(iter(options))):
        getattr(tb, name)(5, **options)


def test_options_that_do_not_suit_the_model_are_refused(observations):
    cases = {
        "align_phases is for": (
            tb.Model("EST", noise=(0.1, 0, 0), memory=1),
            tb.IterativeEnKF(5, align_phases=True),
        ),
        "localisation is for": (tb.Model("DET"), tb.ETKF(5, localisation=2)),
    }
    for message, (model, method) in cases.items():
        with pytest.raises(tb.InputError, match=message):
            tb.assimilate(model, observations, method)


def test_a_lost_member_does_not_spoil_the_kernel():
    numbers, weights = np.array([[[1.0], [3], [np.nan]]]), np.array([[0.5, 0.5, 0]])
    moved = refreshed(numbers, weights, 0.5, [np.random.default_rng(0)])
    draws = np.random.default_rng(0).standard_normal(2)
    np.testing.assert_allclose(moved[0, :2, 0], 2 + 0.75**0.5 * np.array([-1, 1]) + 0.5 * draws)


@pytest.mark.parametrize("name", ["GuidedFilter", "TemperedFilter", "IterativeEnKF"])
@pytest.mark.parametrize("model", [tb.Model("DET"), tb.Model("EST", noise=(0.1, 0.1, 0.1))])
def test_a_filter_that_reruns_copes_with_no_noise_and_with_no_interval(name, model):
    seen = energy_observations([0, 1], [[0.3, 0.35, 0.3]] * 2, 0.05)
    run = tb.assimilate(model, seen, getattr(tb, name)(300), dt=0.1)
    # At time 0 the energies are nearly Gaussian about 1/3, with a spread like that of the errors.
    variance = 4 / 3 / 600
    expected = 1 / 3 + (seen["observed_energy"][0] - 1 / 3) * variance / (variance + 0.05**2)
    first = run.isel(observation_time=0)
    mean = first["analysis"].weighted(first["analysis_weight"]).mean("member")
    np.testing.assert_allclose(mean, expected, atol=SIGMAS * np.sqrt(variance / 100))
    if name == "GuidedFilter" and not model.motions:
        plain = tb.assimilate(model, seen, tb.SIR(300), dt=0.1)
        np.testing.assert_array_equal(run["analysis"], plain["analysis"])


def test_an_option_that_no_file_can_hold_matters_only_if_a_run_changed_it():
    fresh = types.SimpleNamespace(table=range(3), function=lambda x: x)
    assert records.changes(fresh, copy.deepcopy(fresh)) == {}
    assert records.changes(fresh, types.SimpleNamespace(table=range(4))) is None
    assert records.changes(fresh, types.SimpleNamespace(table=range(3))) == {}
    assert records.changes(fresh, types.SimpleNamespace(function=lambda x: -x)) is None
