# Merged into config.yaml by --configfile. Every new name gets statistics and a standard plot.
ensembles:
  two_motions:  # a triad, a complex start and a noise model of your own
    model: CUSTOM
    matrix:
      - [[0, 0.02, 0], [-0.02, 0, 0], [0, 0, 0]]
      - [[0, 0, 0], [0, 0, 0.01j], [0, -0.01j, 0]]
    triad: {k: [1, 2, 0], p: [-2, 1, 1], q: [1, -3, -1], parities: [1, -1, 1]}
    initial: [0.5+0.2j, 0.4j, 0.6]
    members: 200
    until: 30
  ball: {model: HST+EST, network: {ball: 3}, noise: 0.01, members: 50, until: 20, dt: 0.02}

scenarios:
  noisy_truth: {model: LU, until: 60, every: 5, modes: [k, q], std: [0.01, 0.05]}
  measured: {file: examples/observations.csv, std: [0.005, 0.05, 0.05]}
  ball: {network: {ball: 2}, of: state, until: 30, every: 1, std: 0.04, dt: 0.02, repetitions: 10}
  lorenz: {model: Lorenz63, initial: [1.5, -1.5, 25], initial_spread: 1.4, until: 20, every: 0.25,
           save_every: 0.05, std: 1.4, dt: 0.01, scheme: rk4}

filters:
  on_noisy_truth: {scenario: noisy_truth, model: LU, method: TemperedFilter, members: 30}
  on_measured:
    scenario: measured
    model: EST
    method: examples.my_filter:JitteredSIR
    options: {jitter: 0.001}
    members: 100
  on_ball: {scenario: ball, model: DET, method: ETKF, members: 40, dt: 0.02}
  on_lorenz: {scenario: lorenz, model: Lorenz63, method: IterativeEnKF, members: 10, dt: 0.01,
              scheme: rk4, options: {inflation: 1.02, rotate: true}}

leaderboard:
  methods:
    mine: {method: "examples.my_filter:JitteredSIR", tune: {jitter: [0.001, 0.01]}}

closures:
  entries:
    mine: {model: "examples.my_closure:damped_transport", tune: {size: [0.7, 1, 1.4]}}
