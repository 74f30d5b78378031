"""One step's increment on a network, as loops over tables. The same code serves every network.

A wave has four numbers in the state: (Re, Im) of a₊ and of a₋. Its velocity across the wave is
v₁ = a₊ + a₋ and v₂ = i(a₊ − a₋). The noise's own state, if it has memory, follows the waves.

All the Brownian motions of a noise are first summed into one field, so the cost of the couplings
does not grow with their number. `field` holds the velocities, then those of each noise field, and
then what is added to the rates: forcing and additive noise.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from triadbench.models.noise_formula import field_setter
from triadbench.stepping.system import Increment, Increments, Machine, Numbers


class Tables(NamedTuple):
    """Counts, and where each table starts in the integers or constants. These come first.

    Those with no remark belong to noise_formula.py.
    """

    waves: Any
    field_size: Any
    memories: Any
    added: Any  # the place in `field` of what is added to the rates
    bounds: Any  # integers: where each wave's plain and conjugated couplings start
    sources: Any  # integers: two places in `field` for each coupling
    noise_bounds: Any
    noise_motions: Any
    modes: Any  # integers: each stepped mode's place in the state
    tensors: Any  # constants: eight for each coupling, with the projection's ½ folded in
    noise_sizes: Any
    steady: Any
    steps: Any  # constants: dt for each parity of each wave, or 0 where the network lacks it
    damping: Any  # constants: ν|k|², likewise
    forgetting: Any


@dataclass(frozen=True)
class NetworkFormula:
    has_memory: bool
    fixed_sizes = None

    def prepare(self, machine: Machine, parameters: Numbers, stretch: Any) -> Increments:
        at = _tables(machine)
        field = machine.numbers(at.field_size)
        set_noise = field_setter(machine, at, self.has_memory, stretch, field, 4 * at.waves)

        def add(total: Numbers, u: Numbers, fresh: bool, _: float) -> None:
            _set_velocities(machine, at, field, u)
            for wave in machine.each(at.waves):
                for parity, rate in enumerate(_rates(machine, at, field, wave)):
                    step = machine.constants[at.steps + 2 * wave + parity] * stretch
                    damping = machine.constants[at.damping + 2 * wave + parity]
                    for part in range(2):
                        place = 4 * wave + 2 * parity + part
                        change = rate[part] + field[at.added + place] - damping * u[place]
                        total[place] = (0 if fresh else total[place]) + step * change

        def increment(state: Numbers, normals: Numbers, steps: Any) -> Increment:
            set_noise(state, normals)
            return Increment(add)

        return increment

    def summarise(self, machine: Machine, parameters: Numbers, u: Numbers, out: Numbers) -> None:
        at = _tables(machine)
        for mode in machine.each(machine.sizes.summary):
            place = machine.integers[at.modes + mode]
            out[mode] = u[place] * u[place] + u[place + 1] * u[place + 1]


def _tables(machine: Machine) -> Tables:
    return Tables(*(machine.integers[place] for place in range(len(Tables._fields))))


def _set_velocities(machine: Machine, at: Tables, field: Numbers, u: Numbers) -> None:
    for wave in machine.each(at.waves):
        plus_x, plus_y, minus_x, minus_y = (u[4 * wave + part] for part in range(4))
        velocity = plus_x + minus_x, plus_y + minus_y, minus_y - plus_y, plus_x - minus_x
        for part, value in enumerate(velocity):
            field[4 * wave + part] = value


def _rates(machine: Machine, at: Tables, field: Numbers, wave: Any) -> list[tuple[Any, Any]]:
    """(Re, Im) of the rates of a₊ and a₋, which are i S₁ ± S₂ for S_c = Σ T[c, a, b] v_a v'_b."""
    sums = machine.numbers(8)  # two sets of (Re, Im) of S₁ and S₂, so that additions overlap
    for place in range(8):
        sums[place] = 0
    for kind, sign in enumerate((1, -1)):
        start, stop = (machine.integers[at.bounds + 2 * wave + kind + end] for end in range(2))
        for coupling in machine.each(start, stop):
            first, second = (machine.integers[at.sources + 2 * coupling + n] for n in range(2))
            v, w = ([field[source + part] for part in range(4)] for source in (first, second))
            for a, b in ((0, 0), (0, 1), (1, 0), (1, 1)):
                x, y, x2, y2 = v[2 * a], v[2 * a + 1], w[2 * b], sign * w[2 * b + 1]
                product = x * x2 - y * y2, y * x2 + x * y2
                for c in range(2):
                    weight = machine.constants[at.tensors + 8 * coupling + 4 * c + 2 * a + b]
                    for part in range(2):
                        place = 4 * a + 2 * c + part
                        sums[place] = sums[place] + weight * product[part]
    x1, y1, x2, y2 = (sums[place] + sums[4 + place] for place in range(4))
    return [(x2 - y1, y2 + x1), (-x2 - y1, x1 - y2)]
