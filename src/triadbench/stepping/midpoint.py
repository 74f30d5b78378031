"""The implicit midpoint rule u' = u + f, with f = F(u + f/2). It solves the Stratonovich equation
and keeps every quadratic invariant.

An iterate is the six numbers f and a flag, which is 1 while the lane has not converged. A lane
that has converged stands still, so its result does not depend on its neighbours. Fixed-point
iteration is cheap, and enough unless the state is huge; Newton's method takes over from it.
"""

from typing import Any

from triadbench.models.triad_increment import ZERO, Numbers, add_increment, modal_energies

FIXED_POINT_ITERATIONS = 24
NEWTON_ITERATIONS = 50
FIXED_POINT_TOLERANCE = 1e-15  # of |u|, on the last change
NEWTON_TOLERANCE = 1e-10  # the error that is left is about the square of the last change


def start(u: Numbers, drift: Numbers, noise: Numbers) -> list[Any]:
    """The Euler guess. A lane that is NaN already, or at rest at zero, needs no iteration."""
    return [*add_increment(ZERO, u, drift, noise), _energy(u).if_positive(1, 0)]


def fixed_point(iterate: Numbers, u: Numbers, drift: Numbers, noise: Numbers) -> list[Any]:
    new = add_increment(ZERO, _middle(iterate, u), drift, noise)
    return _accept(iterate, new, u, FIXED_POINT_TOLERANCE)


def restart(iterate: Numbers) -> list[Any]:
    *f, pending = iterate
    return [*(pending.if_positive(0, x) for x in f), pending]


def newton(iterate: Numbers, u: Numbers, drift: Numbers, noise: Numbers) -> list[Any]:
    middle, f = _middle(iterate, u), iterate[:6]
    residual = add_increment([-x for x in f], middle, drift, noise)
    # F's derivative is conj(N v), with N_im = n_im + c_i u_l for the third mode l.
    matrix: list[list[Any]] = [[float(row == column) for column in range(6)] for row in range(6)]
    for i in range(3):
        for m in range(3):
            x, y = noise[6 * i + 2 * m : 6 * i + 2 * m + 2]
            if m != i:
                third = 2 * (3 - i - m)
                x, y = x + drift[i] * middle[third], y + drift[i] * middle[third + 1]
            for row, column, derivative in ((0, 0, x), (0, 1, -y), (1, 0, -y), (1, 1, -x)):
                matrix[2 * i + row][2 * m + column] -= 0.5 * derivative
    new = [x + change for x, change in zip(f, _solve(matrix, residual), strict=True)]
    return _accept(iterate, new, u, NEWTON_TOLERANCE)


def finish(iterate: Numbers, u: Numbers) -> list[Any]:
    """u + f, or NaN in a lane that has not converged."""
    *f, pending = iterate
    return [pending.if_positive(float("nan"), x + d) for x, d in zip(u, f, strict=True)]


def _energy(u: Numbers) -> Any:
    return sum(modal_energies(u))


def _middle(iterate: Numbers, u: Numbers) -> list[Any]:
    return [x + 0.5 * d for x, d in zip(u, iterate[:6], strict=True)]


def _accept(iterate: Numbers, new: Numbers, u: Numbers, tolerance: float) -> list[Any]:
    *f, pending = iterate
    change = _energy([a - b for a, b in zip(new, f, strict=True)])
    # Written so that an iteration which overflowed to NaN stays pending.
    slack = _energy(u) * tolerance**2 + 1e-300 - change
    kept = [pending.if_positive(a, b) for a, b in zip(new, f, strict=True)]
    return [*kept, slack.if_positive(0, pending)]


def _solve(matrix: list[list[Any]], right: list[Any]) -> list[Any]:
    """Gauss–Jordan without pivoting, which lanes cannot do. A poor pivot costs an iteration."""
    rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]
    for pivot in range(6):
        inverse = 1 / rows[pivot][pivot]
        scaled = [x * inverse for x in rows[pivot]]
        rows = [[x - row[pivot] * y for x, y in zip(row, scaled, strict=True)] for row in rows]
        rows[pivot] = scaled
    return [row[6] for row in rows]
