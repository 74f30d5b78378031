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
        nudges = rng.normal(0, self.jitter, (self.members, 3, 2)) @ (1, 1j)
        return tb.Analysis(forecast.states[parents] + nudges)
