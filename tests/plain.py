"""The equations and schemes in plain complex NumPy, as docs/science.md states them."""

import numpy as np


def drift(triad, a):
    return triad.coupling * np.cross(a.conj(), triad.curl * a.conj())


def noise(name, triad, b, a):
    g, curl, b = triad.coupling, triad.curl, np.asarray(b, complex)
    return {
        "HST": lambda: g * np.cross(b.conj(), curl * a.conj()),
        "EST": lambda: g * np.cross(a.conj(), curl * b.conj()),
        "LU": lambda: g * np.cross(a.conj(), (curl - curl.sum() / 2) * b.conj()),
    }[name]()


def ssprk3(a, increment):
    q1 = a + increment(a)
    q2 = 3 / 4 * a + 1 / 4 * (q1 + increment(q1))
    return 1 / 3 * a + 2 / 3 * (q2 + increment(q2))


def rk4(a, increment):
    first = increment(a)
    second = increment(a + first / 2)
    third = increment(a + second / 2)
    return a + (first + 2 * second + 2 * third + increment(a + third)) / 6


def midpoint(a, increment):
    new = a
    for _ in range(40):
        old, new = new, a + increment((a + new) / 2)
        if abs(new - old).max() <= np.spacing(abs(new).max()):
            break
    return new


SCHEMES = {"ssprk3": ssprk3, "midpoint": midpoint, "rk4": rk4}


def solve(triad, fields, a, dt, normals, scheme):
    """`fields` are the noise terms, and `normals` has the shape (step, motion, member)."""
    for row in normals * np.sqrt(dt):

        def increment(x, row=row):
            terms = (field(x) * dw[:, None] for field, dw in zip(fields, row, strict=True))
            return drift(triad, x) * dt + sum(terms)

        a = SCHEMES[scheme](a, increment)
    return a


POINTS = 10  # enough for products of wave vectors up to 3 along each axis, without aliasing
_AXIS = np.fft.fftfreq(POINTS, 1 / POINTS)
WAVES, SPACE = np.stack(np.meshgrid(_AXIS, _AXIS, _AXIS, indexing="ij"), -1), (0, 1, 2)


def field(modes, amplitudes):
    """The real velocity on a grid."""
    waves = np.exp(2j * np.pi / POINTS * WAVES @ modes.wave_vectors.T)
    return 2 * ((waves * amplitudes) @ modes.helical_basis).real


def gradient(v):
    """[..., i, j] is the derivative of v_j along x_i."""
    spectrum = np.fft.fftn(v, axes=SPACE)[..., None, :]
    return np.fft.ifftn(1j * WAVES[..., None] * spectrum, axes=SPACE).real


def curl(v):
    return np.fft.ifftn(1j * np.cross(WAVES, np.fft.fftn(v, axes=SPACE)), axes=SPACE).real


def project(modes, v):
    spectrum = np.fft.fftn(v, axes=SPACE) / POINTS**3
    at_modes = spectrum[tuple(modes.wave_vectors.astype(int).T)]
    return (at_modes * modes.helical_basis.conj()).sum(axis=1) / 2


FIELD_TERMS = {
    "HST": lambda xi, u: -np.cross(xi, curl(u)) / 2,
    "EST": lambda xi, u: -np.cross(u, curl(xi)) / 2,
    "LU": lambda xi, u: np.einsum("...i,...ij->...j", xi, gradient(u)) / 2,
    "HST+EST": lambda xi, u: -(np.cross(xi, curl(u)) + np.cross(u, curl(xi))) / 2,
    "ADDITIVE": lambda xi, u: xi,
}


def projected(name, modes, noise, amplitudes):
    """A model's noise term, by FFT. HST with the state itself as the noise is the drift."""
    return project(modes, FIELD_TERMS[name](field(modes, noise), field(modes, amplitudes)))
