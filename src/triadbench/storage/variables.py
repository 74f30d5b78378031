"""The long name of every variable that a dataset can hold. All are dimensionless."""

AGAINST_OBSERVATIONS = "_against_observations"
BASELINES = ("climatology", "free_run", "large_filter")

SCORES = {
    "crps": "CRPS of the forecast, standard estimator (divides by N^2)",
    "fair_crps": "CRPS of the forecast, fair estimator (divides by N(N-1))",
    "bias": "absolute error of the forecast's mean",
    "rmse": "root mean square error of the forecast's members",
    "rank": "rank among the forecast's members, ties broken at random",
    "rank_frequency": "share of the observation times with this rank",
    "rmse_of_mean": "root mean square error of the forecast's mean",
    "spread_to_error": "forecast spread over the error of its mean, 1 if calibrated",
    "rank_unevenness": "chi-square distance of the rank histogram from flat, 0 if flat",
}

LONG_NAMES = {
    # coordinates
    "time": "model time",
    "observation_time": "model time of the observation",
    "mode": "Fourier mode",
    "member": "ensemble member",
    "repetition": "independent repetition",
    "quantity": "modal energy k, p or q, total energy or helicity",
    "candidate": "candidate noise amplitude",
    "model": "noise model",
    "rank_bin": "number of members below the verifying value",
    "scheme": "time scheme",
    "dt": "time step",
    # trajectories
    "modal_energy": "modal energy |a|^2",
    "energy": "total energy",
    "helicity": "helicity",
    "final_state_real": "real part of the amplitude at the last time",
    "final_state_imag": "imaginary part of the amplitude at the last time",
    # statistics
    "count": "number of finite members",
    "mean": "ensemble mean",
    "std": "ensemble standard deviation (divides by N-1)",
    "skewness": "bias-corrected skewness",
    "kurtosis": "bias-corrected excess kurtosis",
    "block_start": "first block of members in this partial sum",
    "block_count": "number of blocks of members in this partial sum",
    "partial_moments": "count, mean and central sums of order 2, 3 and 4",
    # observations and filters
    "observed_energy": "observed modal energy, missing where not observed",
    "observation_std": "standard deviation of the observation error",
    "true_energy": "modal energy of the truth at the observation times",
    "true_path": "modal energy of the truth",
    "forecast": "modal energy before the analysis",
    "forecast_weight": "weight before the analysis",
    "analysis": "modal energy after the analysis",
    "analysis_weight": "weight after the analysis",
    "spread": "standard deviation of the forecast",
    "ess": "effective sample size of the forecast, weighted by the likelihood",
    "unique_particles": "number of distinct members after the analysis",
    "lost_members": "number of members that the forecast left non-finite",
    "log_likelihood": "log marginal likelihood: of each observation given earlier ones, or of all",
    "path_mean": "weighted mean of the modal energy",
    "path_bias": "absolute error of the weighted mean, against the truth",
    "path_rmse": "root mean square error of the members, against the truth",
    "diverged": "1 if the filter diverged, else 0",
    "member_steps": "cost in time steps of one member",
    "invariant_drift": "largest drift of a kept invariant in one forecast, relative to the energy",
    # calibration
    "noise": "noise amplitude b",
    "objective": "mean CRPS, or minus the log marginal likelihood",
    "trial_noise": "noise amplitude b that the optimiser tried",
    "trial_objective": "objective of the trial, missing if the filter diverged",
    "true_noise": "noise amplitude b of the truth",
    # convergence
    "strong_error": "mean distance from the reference state",
    "weak_error": "length of the mean error of the modal energies",
    "strong_error_margin": "half-width of the strong error's 95% interval",
    "weak_error_margin": "half-width of the weak error's 95% interval",
    # leaderboard
    "scenario": "scenario",
    "method": "name of the method in the config, or a baseline",
    "members": "ensemble size",
    "noise_scale": "tuned multiple of the noise amplitude",
    "options": "the filter's options after tuning, as JSON",
    "summary": "mean over the repetitions, and its 95% interval",
    "statistic": "score, or paired comparison of the fair CRPS",
    "bound": "the value, or an end of its interval",
    "tuning_divergences": "number of diverged runs during tuning",
}
for _name, _meaning in SCORES.items():
    LONG_NAMES[_name] = f"{_meaning}, against the truth"
    LONG_NAMES[_name + AGAINST_OBSERVATIONS] = f"{_meaning}, against the observations"
