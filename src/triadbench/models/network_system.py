"""From a model on a network to the tables that network_formula.py loops over."""

from typing import TYPE_CHECKING

import numpy as np

from triadbench.models.couplings import TRANSPORT_TERMS, Couplings, couplings, euler
from triadbench.models.network import Network, Waves
from triadbench.models.network_formula import NetworkFormula, Tables
from triadbench.models.system import Sizes, System

if TYPE_CHECKING:
    from triadbench.models.model import Model


class _Layout:
    """Some of a network's modes, as four real numbers for each wave that carries one."""

    def __init__(self, network: Network, waves: Waves, modes: np.ndarray) -> None:
        carrying, wave_of_mode = np.unique(waves.of_mode[modes], return_inverse=True)
        self.size = 4 * len(carrying)
        self.place_of_wave = np.full(len(waves.vectors), -1)
        self.place_of_wave[carrying] = 4 * np.arange(len(carrying))
        self.places = 4 * wave_of_mode + 2 * (network.parities[modes] < 0)
        self._imaginary_signs = np.where(waves.reversed[modes], -1.0, 1.0)

    def to_numbers(self, amplitudes: np.ndarray) -> np.ndarray:
        numbers = np.zeros((*amplitudes.shape[:-1], self.size))
        numbers[..., self.places] = amplitudes.real
        numbers[..., self.places + 1] = amplitudes.imag * self._imaginary_signs
        return numbers

    def to_amplitudes(self, numbers: np.ndarray, out: np.ndarray) -> None:
        out.real = numbers[..., self.places]
        out.imag = numbers[..., self.places + 1] * self._imaginary_signs

    def by_parity(self, values: np.ndarray | float) -> np.ndarray:
        """A value for each parity of each wave, and 0 where there is no mode."""
        result = np.zeros(self.size // 2)
        result[self.places // 2] = values
        return result


def network_system(model: "Model", network: Network, dt: float) -> System:
    waves, stepped, transported = Waves(network), model.stepped, _transporting(model)
    state, noise = _Layout(network, waves, stepped), _Layout(network, waves, transported)
    added = state.to_numbers(model.noise[:, stepped] * (model.name == "ADDITIVE"))
    sizes = np.hstack([_velocities(noise.to_numbers(model.noise[:, transported])), added])
    rows, motions = np.nonzero(sizes.T)
    used = _used_couplings(model.name, waves, state, noise)
    kinds = used.target // 2 + used.conjugated
    used = used.where(np.argsort(kinds, kind="stable"))
    integers = {
        "bounds": np.sort(kinds).searchsorted(np.arange(state.size // 2 + 1)),
        "sources": np.stack([used.first, used.second], axis=1),
        "noise_bounds": rows.searchsorted(np.arange(sizes.shape[1] + 1)),
        "noise_motions": motions,
        "modes": state.places,
    }
    constants = {
        "tensors": used.tensor / 2,
        "noise_sizes": sizes[motions, rows] / (np.sqrt(dt) if model.memory is None else 1),
        "steady": np.append(np.zeros(noise.size), state.to_numbers(model.forcing[stepped])),
        "steps": state.by_parity(dt),
        "damping": state.by_parity((model.viscosity * network.curl**2)[stepped]),
        "forgetting": np.empty(0) if model.memory is None else dt / model.memory,
    }
    tables = Tables(
        waves=state.size // 4,
        field_size=2 * state.size + noise.size,
        added=state.size + noise.size,
        **_starts(integers, len(Tables._fields)),
        **_starts(constants, 0),
    )

    def to_numbers(states: np.ndarray) -> np.ndarray:
        own = np.ascontiguousarray(states[..., len(stepped) :], dtype=complex).view(float)
        return np.concatenate([state.to_numbers(states[..., : len(stepped)]), own], axis=-1)

    def to_states(numbers: np.ndarray) -> np.ndarray:
        states = np.empty((*numbers.shape[:-1], len(stepped) + model.hidden), complex)
        state.to_amplitudes(numbers, states[..., : len(stepped)])
        states.view(float)[..., 2 * len(stepped) :] = numbers[..., state.size :]
        return states

    formula = NetworkFormula(has_memory=model.memory is not None)
    return System(
        formula=formula,
        whole_step_formula=formula,
        sizes=Sizes(state.size + 2 * model.hidden, state.size, model.motions, len(stepped)),
        to_numbers=to_numbers,
        to_states=to_states,
        longest=max(tables.field_size, state.size + 2 * model.hidden, model.motions),
        integers=np.concatenate([tables, *map(np.ravel, integers.values())]).astype(np.int64),
        constants=np.concatenate([np.ravel(values) for values in constants.values()]),
    )


def coupling_count(model: "Model", network: Network) -> int:
    """How many couplings a stage of a step computes, which is most of its cost."""
    waves = Waves(network)
    layouts = (_Layout(network, waves, modes) for modes in (model.stepped, _transporting(model)))
    return len(_used_couplings(model.name, waves, *layouts).target)


def _transporting(model: "Model") -> np.ndarray:
    return np.flatnonzero(model.noise.any(axis=0) & (model.name in TRANSPORT_TERMS))


def _velocities(numbers: np.ndarray) -> np.ndarray:
    plus, minus = numbers.view(complex)[:, 0::2], numbers.view(complex)[:, 1::2]
    return np.stack([plus + minus, 1j * (plus - minus)], axis=-1).view(float).reshape(numbers.shape)


def _used_couplings(name: str, waves: Waves, state: _Layout, noise: _Layout) -> Couplings:
    """Those among stepped waves and waves of the noise, with each wave's place in the field."""
    velocity = state.place_of_wave
    xi = np.where(noise.place_of_wave < 0, -1, state.size + noise.place_of_wave)
    terms = [(couplings(waves, euler), velocity, velocity)]
    if noise.size:
        terms.append((couplings(waves, TRANSPORT_TERMS[name]), xi, velocity))
        terms.append((couplings(waves, TRANSPORT_TERMS[name], noise_is_second=True), velocity, xi))
    placed = [
        term._replace(
            target=velocity[term.target], first=first[term.first], second=second[term.second]
        )
        for term, first, second in terms
    ]
    every = Couplings(*map(np.concatenate, zip(*placed, strict=True)))
    return every.where((every.target >= 0) & (every.first >= 0) & (every.second >= 0))


def _starts(tables: dict[str, np.ndarray], first: int) -> dict[str, int]:
    starts = first + np.cumsum([0, *(table.size for table in tables.values())])
    return dict(zip(tables, starts.tolist(), strict=False))
