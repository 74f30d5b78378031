import numpy as np

import triadbench as tb


class JitteredSIR:
    """Resample, then nudge every member a little, so that copies differ."""

    def __init__(self, members, jitter=0.003):
        self.members, self.jitter = members, jitter

    def analyse(self, forecast, observation, rng):
        log_weights = forecast.log_weights + observation.log_likelihood(forecast.states)
        weights = np.exp(log_weights - log_weights.max())
        parents = rng.choice(self.members, self.members, p=weights / weights.sum())
        states = forecast.states[parents]
        numbers = states.view(float)  # a complex amplitude is two real numbers
        numbers += rng.normal(0, self.jitter, numbers.shape)
        return tb.Analysis(states, parents=parents)
