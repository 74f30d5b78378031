"""The explicit scheme. With one ΔW in all three stages it solves the Stratonovich equation."""

from typing import Any

from triadbench.dynamics.increment import ZERO, Numbers, add_increment


def ssprk3(u: Numbers, drift: Numbers, noise: Numbers) -> list[Any]:
    """u + (F₁ + F₂ + 4 F₃) / 6, which is Shu and Osher's scheme with its stages multiplied out."""
    total = add_increment(ZERO, u, drift, noise)
    total = add_increment(total, [x + f for x, f in zip(u, total, strict=True)], drift, noise)
    # 4 F(q₂) is F(4 q₂) with a quarter of the drift, since the noise is linear.
    four_q2 = [f + 4.0 * x for x, f in zip(u, total, strict=True)]
    total = add_increment(total, four_q2, [0.25 * c for c in drift], noise)
    return [x + f * (1 / 6) for x, f in zip(u, total, strict=True)]
