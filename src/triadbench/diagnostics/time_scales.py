"""How long a quantity remembers its past."""

import numpy as np


def autocorrelation(series: np.ndarray) -> np.ndarray:
    """(lag, ...) of series (run, time, ...), about zero, for lags up to half of the times."""
    times = series.shape[1]
    power = np.abs(np.fft.rfft(series, 2 * times, axis=1)) ** 2
    sums = np.fft.irfft(power.mean(axis=0), axis=0)[: times // 2 + 1]
    covariance = (sums.T / (times - np.arange(len(sums)))).T
    return covariance / covariance[0]


def e_folding_time(correlation: np.ndarray, interval: float) -> float:
    """When it first falls to 1/e. If it never does, an exponential through its end says when."""
    if (correlation > 1 / np.e).all():
        return float(interval * (len(correlation) - 1) / -np.log(min(correlation[-1], 0.999)))
    lag = int((correlation <= 1 / np.e).argmax())
    before, after = correlation[lag - 1 : lag + 1]
    return float(interval * (lag - 1 + (before - 1 / np.e) / (before - after)))
