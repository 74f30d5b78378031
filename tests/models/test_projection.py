"""The three-dimensional fields, projected numerically onto the triad, give each model's terms."""

import numpy as np
import plain
import pytest
from plain import curl, field, gradient, project

import triadbench as tb


def advection(by, v):
    return np.einsum("...i,...ij->...j", by, gradient(v))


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
