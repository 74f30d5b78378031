"""The terms of the Sabra shell model, as plain arithmetic on a list of complex numbers."""

from collections.abc import Sequence
from typing import Any

from triadbench.models.abilities import NoiseTerm
from triadbench.models.equations import Equations

Shells = Sequence[Any]


def curl(field: Shells) -> list[Any]:
    """(−2)ⁿ plays the curl."""
    return [(-2.0) ** n * value for n, value in enumerate(field)]


def cross(v: Shells, w: Shells) -> list[Any]:
    """The chain's cross product, in which each three neighbouring shells are a triad."""
    product: list[Any] = [0] * len(v)
    for n in range(1, len(v) - 1):
        gain = 1j * (-1) ** (n + 1) / 3
        product[n - 1] += gain * (v[n].conjugate() * w[n + 1] - w[n].conjugate() * v[n + 1])
        product[n] += gain * (v[n + 1] * w[n - 1].conjugate() - w[n + 1] * v[n - 1].conjugate())
        product[n + 1] -= gain * (v[n - 1] * w[n] - w[n - 1] * v[n])
    return product


def quadratic(u: Shells) -> list[Any]:
    """u × curl u, with its products gathered."""
    padded, rates = [0, 0, *u, 0, 0], []
    for n in range(len(u)):
        far_below, below, _, above, far_above = padded[n : n + 5]
        inner = 2 * far_above * above.conjugate() - 0.5 * above * below.conjugate()
        rates.append(1j * 2.0**n * (inner + 0.25 * below * far_below))
    return rates


def noise_term(name: str, field: Shells, u: Shells) -> list[Any]:
    """`field` has two shells more than u."""
    if name == "ADDITIVE":
        return list(field[: len(u)])
    padded = [*u, 0, 0]
    terms = {"HST": (field, curl(padded)), "EST": (padded, curl(field))}
    products = [cross(*terms[kind]) for kind in name.split("+")]
    return [sum(rates) for rates in zip(*products, strict=True)][: len(u)]


def shell_equations(damping: Any, forcing: Any, noises: Sequence[NoiseTerm]) -> Equations:
    """On real numbers: the shells' parts, then each memory, and then a 0 if those are odd.

    All sizes are parameters, so models that differ only in those share their compiled code.
    """
    shells = len(damping)
    memories = [time for noise in noises if noise.memory is not None for time in noise.memory]
    size = 2 * shells + len(memories) + len(memories) % 2
    motions = [(noise.name, row != 0) for noise in noises for row in noise.fields]
    parameters = {"forcing": forcing, "fields": [row for x in noises for row in x.fields] or 0}
    parameters["renewal"] = [(2 / time) ** 0.5 for time in memories] or 0

    def amplitudes(x: Shells) -> list[Any]:
        return [x[2 * n] + 1j * x[2 * n + 1] for n in range(shells)]

    def numbers(rates: Shells) -> list[Any]:
        parts = [part for rate in rates for part in (rate.real, rate.imag)]
        return [*parts, *[0] * (size - len(parts))]

    def field_of(motion: int, fields: Any) -> list[Any]:
        return [
            x if is_used else 0
            for x, is_used in zip(fields[motion], motions[motion][1], strict=True)
        ]

    def drift(x: Shells, forcing: Any, fields: Any) -> list[Any]:
        u = amplitudes(x)
        terms = [
            quadratic(u),
            [f if is_on else 0 for f, is_on in zip(forcing, is_forced, strict=True)],
        ]
        for name in dict.fromkeys(name for name, _ in motions[: len(memories)]):
            driven = [
                [x[2 * shells + motion] * value for value in field_of(motion, fields)]
                for motion in range(len(memories))
                if motions[motion][0] == name
            ]
            terms.append(noise_term(name, [*map(sum, zip(*driven, strict=True))], u))
        return numbers([*map(sum, zip(*terms, strict=True))])

    def noise(x: Shells, fields: Any, renewal: Any) -> list[list[Any]]:
        rows = [numbers([]) for _ in memories]
        for motion, row in enumerate(rows):
            row[2 * shells + motion] = renewal[motion]
        for motion in range(len(memories), len(motions)):
            rates = noise_term(motions[motion][0], field_of(motion, fields), amplitudes(x))
            rows.append(numbers(rates))
        return rows

    is_forced = forcing != 0
    rates = [*-damping.repeat(2), *(-1 / time for time in memories), 0][:size]
    if not motions:
        del parameters["renewal"]
    return Equations(drift, size, noise if motions else None, parameters=parameters, linear=rates)
