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


def midpoint(a, increment):
    new = a
    for _ in range(40):
        new = a + increment((a + new) / 2)
    return new


def solve(triad, fields, a, dt, normals, scheme):
    """`fields` are the noise terms, and `normals` has the shape (step, motion, member)."""
    for row in normals * np.sqrt(dt):

        def increment(x, row=row):
            terms = (field(x) * dw[:, None] for field, dw in zip(fields, row, strict=True))
            return drift(triad, x) * dt + sum(terms)

        a = {"ssprk3": ssprk3, "midpoint": midpoint}[scheme](a, increment)
    return a
