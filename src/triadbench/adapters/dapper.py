"""The triad as a DAPPER model. Needs the extra `dapper`."""

from collections.abc import Sequence

import numpy as np
from dapper import mods
from numpy.typing import ArrayLike

from triadbench.adapters.transition import Transition
from triadbench.arguments import multiple
from triadbench.filters.protocol import to_complex
from triadbench.models.model import Model
from triadbench.models.triad import (
    MODES,
    DEFAULT_SPREAD,
    modal_energy,
    mode_indices,
    mode_std,
)
from triadbench.stepping.schemes import DEFAULT_DT


def hidden_markov_model(
    model: Model,
    *,
    until: float,
    every: float,
    std: ArrayLike,
    modes: Sequence[str] = MODES,
    initial: ArrayLike | None = None,
    initial_spread: float = DEFAULT_SPREAD,
    dt: float = DEFAULT_DT,
    scheme: str = "ssprk3",
    seed: int = 0,
) -> mods.HiddenMarkovModel:
    """The state is (Re, Im) of a_k, a_p and a_q, and one DAPPER step is one observation interval.

    The noise multiplies the state, so it is drawn inside the dynamics, and `Dyn.noise` is zero.
    """
    transition = Transition(model, initial, initial_spread, dt, scheme, seed)
    observed = mode_indices(modes)
    return mods.HiddenMarkovModel(
        Dyn=mods.Operator(6, lambda numbers, time, duration: transition.step(numbers, duration)),
        Obs=mods.Operator(
            len(observed),
            lambda numbers: modal_energy(to_complex(numbers))[..., observed],
            noise=np.square(mode_std(std, observed)[observed]),
        ),
        tseq=mods.Chronology(every, dko=1, K=multiple("until", until, "every", every), BurnIn=0),
        X0=mods.RV(6, func=transition.first),
        name=f"{model.name} triad",
    )
