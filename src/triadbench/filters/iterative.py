"""The iterative ensemble Kalman filter."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from triadbench.arguments import flag, positive, whole
from triadbench.filters.kalman import Fit, check_finite, inflated
from triadbench.filters.protocol import (
    Analysis,
    Forecast,
    Observation,
    checked_members,
    from_real,
    to_real,
)
from triadbench.filters.rearranging import aligned, rotation

_CONVERGED = 0.01  # the last move of the mean, in standard deviations of the prior


@dataclass
class IterativeEnKF:
    """An ETKF that corrects where the interval started, and runs it again until that settles.

    A Kalman update is linear in the forecast, which fails if the interval is long. Here the update
    goes to the members' starts, and each new run gives a better linear fit: this is Gauss–Newton,
    with the ensemble in place of derivatives (Sakov, Oliver and Bertino 2012, Monthly Weather
    Review 140, 1988). If the model has noise, each member's Brownian path is updated with its start.

    Each of at most `iterations` costs one more forecast. `inflation`, `rotate` and `align_phases`
    are as for the ETKF, and act on the final members.
    """

    members: int
    _: KW_ONLY
    inflation: float = 1.0
    rotate: bool = False
    align_phases: bool = False
    iterations: int = 10

    def __post_init__(self) -> None:
        checked_members(self.members, least=2)
        positive("inflation", self.inflation)
        flag("rotate", self.rotate)
        flag("align_phases", self.align_phases)
        whole("iterations", self.iterations)

    def analyse(
        self, forecast: Forecast, observation: Observation, rng: np.random.Generator
    ) -> Analysis:
        states, starts, paths = (
            forecast.states,
            to_real(forecast.previous_states),
            forecast.normals(),
        )
        values, predicted = (
            x / observation.std for x in (observation.values, observation.predict(states))
        )
        check_finite(to_real(states), predicted)
        shift = np.zeros(self.members)  # of the mean, as a combination of the prior's deviations
        for _ in range(self.iterations):
            fit = Fit.of(predicted, values)
            shrink = 1 / np.sqrt(1 + fit.s * fit.s)
            update = fit.update(fit.u * (shrink - 1))
            new_paths = update(paths.reshape(-1, self.members).T).T.reshape(paths.shape)
            states = forecast.rerun(from_real(update(starts), states.dtype), new_paths)
            now = observation.predict(states) / observation.std
            check_finite(to_real(states), now)
            last, shift = shift, fit.u @ fit.mean_change()[0]
            if np.linalg.norm(shift - last) * (self.members - 1) ** 0.5 < _CONVERGED:
                break
            # What the prior's members would predict, if the model were as linear as it is here.
            deviations = now - now.mean(axis=0)
            deviations += fit.u * (1 / shrink - 1) @ (fit.u.T @ deviations)
            predicted = now.mean(axis=0) - shift @ deviations + deviations
        tidy = aligned if self.align_phases else np.asarray
        numbers, turn = to_real(tidy(states))[None], None
        if self.rotate:
            numbers, turn = rotation(numbers, [rng])

        def carry(earlier: np.ndarray) -> np.ndarray:
            moved = update(to_real(earlier))
            return from_real(turn(moved[None])[0] if turn else moved, states.dtype)

        final = from_real(inflated(numbers[0], self.inflation), states.dtype)
        return Analysis(final, None, float(fit.log_likelihood(observation.std)), carry=carry)
