"""From normal draws to the noise fields of one step."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from triadbench.stepping.spectral.layout import Layout
from triadbench.stepping.spectral.system import SpectralSystem


class Fields(NamedTuple):
    """The noise, summed by its kind of term. A kind that is absent is None."""

    carrying: Any = None
    twisting: Any = None
    stretching: Any = None  # a field whose curl is ξ
    adding: Any = None


def field_matrices(system: SpectralSystem, layout: Layout, curl: np.ndarray) -> Fields:
    """Each maps the drivers to a field's numbers."""
    matrices = {}
    for kind in Fields._fields:
        if any(getattr(noise, kind) for noise in system.noises):
            fields = sparse.vstack([getattr(noise, kind) * noise.fields for noise in system.noises])
            fields = sparse.coo_array(fields.multiply(1 / curl) if kind == "stretching" else fields)
            places, signs = layout.parts_of(fields.col)
            values = np.append(fields.data.real, signs * fields.data.imag)
            entries = (values, (places, np.tile(fields.row, 2)))
            matrices[kind] = sparse.csr_array(entries, (layout.size, fields.shape[0]))
            matrices[kind].eliminate_zeros()
    return Fields(**matrices)


def drivers(normals: np.ndarray, memory: np.ndarray, own: np.ndarray, dt: float) -> np.ndarray:
    """(step, motion, lane). The noise's `own` state (motion, lane) moves on, in place.

    A white motion gives ΔW / dt. One with memory moves exactly, and gives the mean of its ends.
    """
    found = normals / np.sqrt(dt)
    loss = np.expm1(-dt / memory)[:, None]
    for step, draws in enumerate(normals[:, : len(memory)] if len(memory) else ()):
        later = (1 + loss) * own + np.sqrt(-loss * (2 + loss)) * draws
        found[step, : len(memory)] = (own + later) / 2
        own[...] = later
    return found
