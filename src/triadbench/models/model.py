"""The models da = g a* × Da* dt + Σ M a* ∘ dW, which differ in their matrices M alone."""

import numpy as np
from numpy.typing import ArrayLike

from triadbench import limits
from triadbench.arguments import choice, finite_array
from triadbench.errors import InputError
from triadbench.models.triad import Triad

MODEL_NAMES = ("DET", "EST", "HST", "LU", "CUSTOM")


class Model:
    """A triad with Stratonovich noise.

    "EST", "HST" and "LU" take `noise`: a complex triple b, or one for each Brownian motion.
    "CUSTOM" takes `matrix`: any complex 3×3 matrix M, or one for each Brownian motion.
    "DET" takes neither.
    """

    def __init__(
        self,
        name: str,
        triad: Triad | None = None,
        noise: ArrayLike | None = None,
        *,
        matrix: ArrayLike | None = None,
    ) -> None:
        self.name = choice("the model's name", name, MODEL_NAMES)
        self.triad = Triad() if triad is None else triad
        if not isinstance(self.triad, Triad):
            raise InputError(f"triad must be a Triad, not {triad!r}")
        if matrix is not None and self.name != "CUSTOM":
            raise InputError(f"matrix belongs to the model CUSTOM, not to {self.name}")
        self.noise = np.zeros((0, 3), complex)
        if self.name == "CUSTOM":
            if noise is not None:
                raise InputError("the model CUSTOM takes matrix, not noise")
            self.matrices = _stack("matrix", matrix, (3, 3), "a 3×3 matrix")
        elif self.name == "DET":
            if noise is not None and finite_array("noise", noise, complex).any():
                raise InputError("noise must be left out for the model DET")
            self.matrices = np.zeros((0, 3, 3), complex)
        else:
            self.noise = _stack("noise", noise, (3,), "three numbers")
            self.matrices = np.array([_matrix(self.name, self.triad, b) for b in self.noise])

    @property
    def invariants(self) -> tuple[str, ...]:
        """Which of energy and helicity every path keeps.

        The noise keeps a·Qa* exactly when each QM is antisymmetric.
        """
        kept = []
        for name, weights in (("energy", np.ones(3)), ("helicity", self.triad.curl)):
            weighted = weights[:, None] * self.matrices
            symmetric = np.abs(weighted + weighted.transpose(0, 2, 1)).max(axis=(1, 2))
            if (symmetric <= 1e-12 * np.abs(weighted).max(axis=(1, 2))).all():
                kept.append(name)
        return tuple(kept)

    def __repr__(self) -> str:
        if self.name == "CUSTOM":
            return f"Model('CUSTOM', {self.triad!r}, matrix={self.matrices.tolist()})"
        noise = f", noise={np.real_if_close(self.noise).tolist()}" if self.noise.size else ""
        return f"Model({self.name!r}, {self.triad!r}{noise})"


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, such as Model('DET'), not {model!r}")
    return model


def _stack(name: str, value: ArrayLike | None, shape: tuple[int, ...], what: str) -> np.ndarray:
    if value is None:
        raise InputError(f"{name} is missing: this model needs {what}")
    array = finite_array(name, value, complex)
    if array.shape == shape:
        array = array[None]
    if array.shape[1:] != shape or not 1 <= len(array) <= limits.BROWNIAN_MOTIONS:
        raise InputError(
            f"{name} must be {what}, or a list of up to {limits.BROWNIAN_MOTIONS} such, "
            f"one for each Brownian motion; its shape is {array.shape}"
        )
    return array


def _matrix(name: str, triad: Triad, b: np.ndarray) -> np.ndarray:
    g, curl = triad.coupling, triad.curl
    if name == "HST":  # g b* × D a*
        return g * _cross_matrix(b.conj()) * curl
    shift = curl.sum() / 2 if name == "LU" else 0.0
    return -g * _cross_matrix((curl - shift) * b.conj())  # g a* × (D − shift) b*


def _cross_matrix(v: np.ndarray) -> np.ndarray:
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])
