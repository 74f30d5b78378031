"""The three-dimensional fields, projected numerically onto the triad, give each model's terms."""

import numpy as np
import plain
import pytest

import triadbench as tb

POINTS = 16
GRID = np.stack(np.meshgrid(*[2 * np.pi * np.arange(POINTS) / POINTS] * 3, indexing="ij"), -1)
WAVES = np.stack(np.meshgrid(*[np.fft.fftfreq(POINTS, 1 / POINTS)] * 3, indexing="ij"), -1)
SPACE = (0, 1, 2)


def field(triad, amplitudes):
    waves = np.exp(1j * GRID @ triad.wave_vectors.T)
    return 2 * ((waves * amplitudes) @ triad.helical_basis).real


def gradient(v):
    """[..., i, j] is the derivative of v_j along x_i."""
    spectrum = np.fft.fftn(v, axes=SPACE)[..., None, :]
    return np.fft.ifftn(1j * WAVES[..., None] * spectrum, axes=SPACE).real


def curl(v):
    return np.fft.ifftn(1j * np.cross(WAVES, np.fft.fftn(v, axes=SPACE)), axes=SPACE).real


def advection(by, v):
    return np.einsum("...i,...ij->...j", by, gradient(v))


def project(triad, v):
    spectrum = np.fft.fftn(v, axes=SPACE) / POINTS**3
    at_modes = spectrum[tuple(triad.wave_vectors.astype(int).T)]
    return (at_modes * triad.helical_basis.conj()).sum(axis=1) / 2


@pytest.mark.parametrize(
    "triad", [tb.Triad(), tb.Triad((1, 2, 0), (-2, 1, 1), (1, -3, -1), (1, 1, -1), (1, 0, 3))]
)
def test_each_term_is_minus_twice_the_models(triad):
    a, b = np.random.default_rng(0).standard_normal((2, 3, 2)) @ (1, 1j)
    v, xi = field(triad, a), field(triad, b)
    stretching = np.einsum("...j,...ij->...i", v, gradient(xi))
    fields = {
        "HST": -advection(xi, v) - stretching,
        "EST": np.cross(v, curl(xi)),
        "LU": -advection(xi, v),
    }
    euler = project(triad, -advection(v, v))
    np.testing.assert_allclose(euler, -2 * plain.drift(triad, a), atol=1e-12)
    for name, term in fields.items():
        ours = tb.Model(name, triad, b).matrices[0] @ a.conj()
        np.testing.assert_allclose(project(triad, term), -2 * ours, atol=1e-12)
    assert np.abs(project(triad, fields["LU"] - fields["HST"])).max() > 0.01
