"""The explicit scheme. With one ΔW in all three stages it solves the Stratonovich equation."""

from typing import Any

from triadbench.models.triad_increment import ZERO, Numbers, add_increment


def ssprk3(u: Numbers, drift: Numbers, noise: Numbers) -> list[Any]:
    """u + (F₁ + F₂ + 4 F₃) / 6, which is Shu and Osher's scheme with its stages multiplied out."""
    total = add_increment(ZERO, u, drift, noise)
    total = add_increment(total, [x + f for x, f in zip(u, total, strict=True)], drift, noise)
    total = [f * 0.25 for f in total]
    total = add_increment(total, [f + x for x, f in zip(u, total, strict=True)], drift, noise)
    return [x + f * (2 / 3) for x, f in zip(u, total, strict=True)]
