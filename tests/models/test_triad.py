import expected
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import triadbench as tb

vectors = st.tuples(*[st.integers(-4, 4)] * 3)


def test_coupling():
    assert tb.Triad().coupling == pytest.approx(expected.COUPLING, abs=1e-15)


@given(vectors, vectors, st.tuples(*[st.sampled_from((1, -1))] * 3))
def test_any_triad_has_waleffes_coupling_and_a_basis_of_the_curl(k, p, parities):
    normal = np.cross(k, p)
    assume(normal.any())
    triad = tb.Triad(k, p, -np.add(k, p), parities, gamma=(1, np.e, np.pi))
    basis, lengths = triad.helical_basis, np.abs(triad.curl)
    curl = 1j * np.cross(triad.wave_vectors, basis)
    np.testing.assert_allclose(curl, triad.curl[:, None] * basis, atol=1e-12)
    size = np.linalg.norm(normal) * abs(triad.curl.sum()) / (4 * lengths.prod())
    assert abs(triad.coupling) == pytest.approx(size, abs=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": (2, 0, 0)}, r"k \+ p \+ q must be zero"),
        ({"k": (1, 0)}, "k must be three"),
        ({"p": (0, np.nan, 1)}, "p must hold finite"),
        ({"q": (0, 0, 0)}, "q must not be the zero"),
        ({"parities": (1, 0, 1)}, "parities"),
        ({"gamma": (0, 2, -2)}, "gamma must not be parallel to p"),
        ({"gamma": (1j, 0, 1)}, "gamma must hold real"),
    ],
)
def test_bad_triads_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tb.Triad(**arguments)
