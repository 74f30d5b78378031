# Every number of the paper, and of the further experiments. docs/config.md explains each key.
# Figures and claims find their experiments by name. A new name gets a standard plot.
format_version: 1
seed: 0

# Defaults, which an experiment may override.
dt: 0.0005
scheme: ssprk3
save_every: 0.1
drift_bound: 0.001  # a kept invariant that drifts by more, relative to the energy, warns
triad:
  k: [1, 0, 0]
  p: [0, -1, 1]
  q: [-1, 1, -1]
  parities: [1, -1, -1]
  gamma: [1, 1, 1]
initial: [0.5773502691896258, 0.5773502691896258, 0.5773502691896258]  # 1/sqrt(3)
initial_spread: 0.040824829046386304  # 1/sqrt(600)
noise: [0.1, 0.05, 0.01]  # the paper's "full noise"
thorough_factor: 5

ensembles:
  # Figure 1a
  det: {model: DET, members: 1, until: 25}
  # Figure 2
  est_k: {model: EST, noise: [0.1, 0, 0], members: 20, until: 25}
  est_p: {model: EST, noise: [0, 0.1, 0], members: 20, until: 25}
  est_q: {model: EST, noise: [0, 0, 0.1], members: 20, until: 25}
  est_all: {model: EST, members: 20, until: 25}
  hst_k: {model: HST, noise: [0.1, 0, 0], members: 20, until: 25}
  hst_p: {model: HST, noise: [0, 0.1, 0], members: 20, until: 25}
  hst_q: {model: HST, noise: [0, 0, 0.1], members: 20, until: 25}
  hst_all: {model: HST, members: 20, until: 25}
  # Figure 3
  est_moments: {model: EST, members: 1000, until: 150, keep_members: 1000}
  hst_moments: {model: HST, members: 1000, until: 150, keep_members: 1000}
  # Figure 4
  hst_large: &hst_large {model: HST, noise: [0, 1, 0], members: 500, until: 150}
  est_large: &est_large {model: EST, noise: [0, 1, 0], members: 500, until: 150}
  est_extreme: &est_extreme {model: EST, noise: [0, 10, 0], members: 500, until: 150}
  # Figure 5
  est_many: {model: EST, members: 20000, until: 50}
  hst_many: {model: HST, members: 20000, until: 50}
  # Figure 4 with a scheme that keeps the invariants
  hst_large_midpoint: {<<: *hst_large, scheme: midpoint}
  est_large_midpoint: {<<: *est_large, scheme: midpoint}
  est_extreme_midpoint: {<<: *est_extreme, scheme: midpoint}
  # Long times
  est_long: &long {model: EST, members: 1024, keep_members: 1024, until: 5000, save_every: 10,
                   dt: 0.05, scheme: midpoint}
  hst_long: {<<: *long, model: HST}

scenarios:
  paper: &paper {until: 140, every: 10, std: [0.005, 0.05, 0.05], repetitions: 200}
  short: {<<: *paper, until: 70}
  frequent: {<<: *paper, every: 5}
  long: {<<: *paper, until: 1400, save_every: 10, repetitions: 500}
  # For the leaderboard and the recovery of b
  long_only_k: {<<: *paper, until: 1400, save_every: 10, modes: [k]}
  long_random_start: {<<: *paper, until: 1400, save_every: 10, random_start: true, repetitions: 40}
  long_est: {<<: *paper, until: 1400, save_every: 10, model: EST}
  long_hst: {<<: *paper, until: 1400, save_every: 10, model: HST}
  brief_est: {<<: *paper, model: EST, save_every: 10}
  brief_hst: {<<: *paper, model: HST, save_every: 10}

# Figures show the first repetition, except Figure 12.
filters:
  det: {scenario: short, model: DET, members: 25, repetitions: 20}  # Figure 1
  est: &est {scenario: paper, model: EST, members: 100, repetitions: 2}  # Figures 6, 11
  hst: &hst {<<: *est, model: HST}  # Figures 7, 11
  est_frequent: &frequent {<<: *est, scenario: frequent}  # Figure 9
  est_500: &many {<<: *est, members: 500, repetitions: 10}  # Figures 10, 12
  # The claims are judged on these, whose coarser dt affords the repetitions that a verdict needs.
  est_repeated: {<<: *est, dt: 0.02, repetitions: 100}
  hst_repeated: {<<: *hst, dt: 0.02, repetitions: 100}
  est_frequent_repeated: {<<: *frequent, dt: 0.02, repetitions: 100}
  est_500_repeated: {<<: *many, dt: 0.02, repetitions: 40}

sweeps:
  # Table 1 and Figure 8
  paper:
    scenario: long
    models: [EST, HST]
    members: 15
    repetitions: 5
    best: 5
    grid:
      k: [0.05, 0.1, 0.2, 0.5]
      p: [0.025, 0.05, 0.1, 0.2]
      q: [0.01, 0.02, 0.04, 0.1]
  # Beyond the grid's best corner
  smaller:
    scenario: long
    members: 15
    repetitions: 30
    dt: 0.02  # as for the sweep below
    candidates: [[0.02, 0.01, 0.004], [0.01, 0.005, 0.002], [0.005, 0.0025, 0.001],
                 [0.002, 0.001, 0.0004]]
  # The rows that the paper printed, repeated more often, to test its values and their order
  table:
    scenario: long
    members: 15
    repetitions: 300
    dt: 0.02  # coarser, to afford the repetitions; the tests check the scores at this dt
    candidates: [[0.05, 0.025, 0.01], [0.05, 0.025, 0.02], [0.1, 0.025, 0.02], [0.1, 0.05, 0.02],
                 [0.1, 0.05, 0.01]]

# The noise is ten times the paper's, so that the weak error stands clear of sampling error.
convergence:
  model: EST
  noise: [1, 0.5, 0.1]
  members: 16384
  until: 4
  dts: [0.0125, 0.025, 0.05, 0.1, 0.2]
  reference_dt: 0.00078125

# `snakemake --cores N leaderboard`. No part of the default run.
leaderboard:
  scenarios: [long, long_random_start, long_only_k, long_est]
  dt: 0.02
  members: [15, 40]
  tuning_repetitions: 6
  repetitions: 32
  reference_members: 4000
  noise_scales: [0.02, 0.1, 0.3, 1]
  models:
    det: {model: DET}
    est: {model: EST}
    hst: {model: HST}
    lu: {model: LU}
  methods:
    sir: {method: SIR, tune: {ess_threshold: [0.5, 1]}}
    regularised: {method: RegularisedFilter, tune: {inflation: [1, 1.1, 1.2]}}
    tempered: {method: TemperedFilter, tune: {ess_threshold: [0.5, 0.8]}}
    enkf: {method: EnKF, tune: {inflation: [1, 1.02], align_phases: [false, true]}}
    etkf: {method: ETKF, tune: {inflation: [1, 1.02], align_phases: [false, true]}}

# `snakemake --cores N recovery`. No part of the default run.
recovery:
  scenarios: [brief_est, brief_hst, long_est, long_hst]
  dt: 0.05
  members: 400
  repetitions: 10
