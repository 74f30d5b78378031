"""Recover a turbulent flow on 32³ points from noisy velocities at 300 scattered points."""

import matplotlib.pyplot as plt
import numpy as np

import triadbench as tb

MEMBERS, POINTS, DT = 24, 300, 0.05
flow = tb.NavierStokes(largest=100, viscosity=0.015, power=0.1)

# Long free runs give the truth's start and the members', which have nothing in common.
rng = np.random.default_rng(0)
shape = (MEMBERS + 1, len(flow.labels))
jitter = 0.002 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
climate = tb.simulate(flow, initial=flow.default_initial() + jitter, until=30, dt=DT)
start, *members = (climate["final_state_real"] + 1j * climate["final_state_imag"]).values
truth = tb.simulate(flow, initial=start, until=15, dt=DT, save_every=0.5, save_states=True)

at_points = flow.velocity_at(rng.uniform(0, 2 * np.pi, (POINTS, 3)))
seen = tb.observe(truth, every=0.5, of=at_points, std=0.1)
method = tb.ETKF(MEMBERS, inflation="adaptive", localisation=0.7)
run = tb.assimilate(flow, seen, method, initial=members, dt=DT, save_states=True)

true = flow.to_velocity(truth, points=64).isel(member=0)
last = run.isel(observation_time=-1)
mean = (last["analysis_state_real"] + 1j * last["analysis_state_imag"]).mean("member")
estimate = flow.to_velocity(mean.values, points=64)
difference = estimate - true.values
# The climate's mean velocity is 0, so climatology's error is the velocity itself.
share = np.sqrt((difference**2).mean() / (true**2).mean()).item()
print(f"At the end, the error is {share:.2f} of climatology's.")

figure, panels = plt.subplots(1, 3, figsize=(9, 3), sharey=True, layout="constrained")
fields = {"truth": true, "estimate": estimate, "estimate − truth": difference}
bound = abs(true.sel(component="u").isel(z=0)).max().item()
for panel, (title, field) in zip(panels, fields.items(), strict=True):
    plane = field.sel(component="u").isel(z=0)
    image = plane.plot(ax=panel, x="x", vmin=-bound, vmax=bound, cmap="RdBu_r", add_colorbar=False)
    panel.set(title=title, aspect="equal")
    panel.label_outer()
figure.colorbar(image, ax=panels, label="velocity u at z = 0")
figure.savefig("recovered_flow.png", dpi=110, bbox_inches="tight")
