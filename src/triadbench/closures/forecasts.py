"""A closure's skill against lead time: from the filter's analyses, and from the true state."""

import numpy as np

from triadbench.assimilation.blocks import Block
from triadbench.assimilation.contest import Candidate
from triadbench.assimilation.forecast import Inflation
from triadbench.closures.stage import Stage
from triadbench.diagnostics import scores
from triadbench.stepping.times import Schedule
from triadbench.streams import FORECAST, derive_seed

STARTS = 5  # forecasts from each run


class Forecasts:
    """On the scoring runs. Each skill is the fair CRPS (run, lead), or NaN after a divergence.

    Any inflation acts once, at the first lead, where the filter's own forecast has it too. Nothing
    is observed after that, so it has nothing more to make up for.
    """

    def __init__(self, stage: Stage, candidate: Candidate) -> None:
        design, model = stage.design, candidate.model
        self._stage = stage
        self._candidate = candidate
        self._runs = design.runs.of("scoring")
        self._problems = stage.problems("scoring", model)
        # Rows of the observations, of which row 0 is one interval after time 0.
        self._rows = np.unique(np.linspace(design.burn_in, design.cycles - 1, STARTS).astype(int))
        shape = (len(self._rows), len(self._runs), design.method.members)
        width = len(model.labels) + model.hidden
        self._analyses: np.ndarray = np.full((*shape, width), np.nan, model.dtype)
        self._weights = np.full(shape, np.nan)

    def watch(self, problems: slice, block: Block) -> None:
        """Keep the analyses that forecasts start from."""
        for start, row in enumerate(self._rows):
            if block.rows.start <= row < block.rows.stop:
                self._analyses[start, problems] = block.analysis[:, row - block.rows.start]
                self._weights[start, problems] = block.analysis_weight[:, row - block.rows.start]

    def from_analyses(self) -> np.ndarray:
        starts = zip(self._rows, self._analyses, self._weights, strict=True)
        return np.mean([self._skill(*start, "lead") for start in starts], axis=0)

    def from_the_truth(self) -> np.ndarray:
        """Whatever else the model steps comes from the climate, and never from the truth."""
        model = self._candidate.model
        states = np.array([problem.start for problem in self._problems])
        resolved = self._stage.resolved_in(model.labels)
        if not model.is_random and len(resolved) == len(model.labels):
            states = states[:, :1]  # the members would all be the same
        weights = np.full(states.shape[:2], 1 / states.shape[1])
        skills = []
        for row in self._rows:
            states[..., resolved] = self._stage.states[self._runs, row + 1][:, None]
            skills.append(self._skill(row, states, weights, "lead from the truth"))
        return np.mean(skills, axis=0)

    def _skill(self, row: int, states: np.ndarray, weights: np.ndarray, purpose: str) -> np.ndarray:
        design, model = self._stage.design, self._candidate.model
        runs, members = weights.shape
        setup = design.setup
        stepper = model.stepper(
            members, setup.dt, setup.scheme, threads=setup.threads, repeats=runs, may_diverge=True
        )
        streams = stepper.streams(
            [derive_seed(x.seed, purpose, row) for x in self._problems], FORECAST
        )
        if states.shape[-1] == len(model.labels):
            lanes = stepper.with_hidden(states.reshape(runs * members, -1), streams)
            states = lanes.reshape(runs, members, -1)
        cycles = row + 1 + np.arange(design.leads + 1)
        truth = self._stage.true_values(self._runs, cycles)
        operator, skill = self._problems[0].observed.operator, np.empty((runs, design.leads))
        with np.errstate(all="ignore"):
            for lead in range(design.leads):
                schedule = Schedule.through(design.every * cycles[lead : lead + 2], setup.dt)
                states = stepper.advance(states, schedule, streams)
                if lead == 0:
                    stepped, factor = (
                        states[..., : len(model.labels)],
                        self._candidate.forecast_inflation,
                    )
                    states = Inflation.of(stepped, np.log(weights), factor)(states)
                values = operator(states).swapaxes(1, 2)
                skill[:, lead] = scores.crps(values, weights[:, None], truth[:, lead + 1])[1].mean(
                    axis=1
                )
        return np.where(np.isfinite(skill), skill, np.nan)
