# Loads and checks the config, and turns the plan's jobs into what a rule asks for.

import sys
from functools import cache
from pathlib import Path

from triadbench.config.load import load_config
from triadbench.config.values import NAME_PATTERN
from triadbench.errors import InputError
from triadbench.storage.files import write_text
from triadbench.paper.figures import NAMED_FIGURES
from triadbench.planning.fingerprints import fingerprint
from triadbench.planning.plan import Plan
from triadbench.config.locations import config_files

SCRIPTS = Path(workflow.basedir) / "workflow" / "scripts"


def or_exit(function, *arguments, **keywords):
    """A user's mistake gets its message, and no traceback."""
    try:
        return function(*arguments, **keywords)
    except InputError as error:
        sys.exit(f"error: {error}")


def load_plan():
    # Snakemake's own reader knows neither line numbers nor keys given twice.
    given = workflow.config_settings
    files = config_files(Path.cwd(), given.configfiles, given.replace_workflow_config)
    return Plan(load_config(files, given.config))


PLAN = or_exit(load_plan)


class Step:
    """A rule's inputs, params and resources, from the plan's method that describes its jobs."""

    def __init__(self, describe, script):
        self.describe, self.script = cache(describe), SCRIPTS / script

    def job(self, wildcards):
        return or_exit(self.describe, **wildcards)

    def inputs(self, wildcards):
        return self.job(wildcards).inputs

    def task(self, wildcards):
        return self.job(wildcards).task

    def code(self, wildcards):
        return fingerprint(self.script, *self.job(wildcards).modules)

    def group(self, wildcards):
        """On a cluster, a rule's short jobs are submitted together."""
        return f"short_{self.script.stem}" if self.job(wildcards).cost.is_short else None

    def mem_mb(self, wildcards, attempt):
        return self.job(wildcards).cost.mem_mb(attempt)

    def runtime(self, wildcards, attempt):
        return self.job(wildcards).cost.minutes(attempt)


def figure_caption(wildcards):
    return PLAN.figures[wildcards.edition][wildcards.figure].caption


wildcard_constraints:
    edition="(thorough/)?",
    name=NAME_PATTERN,
    scenario=NAME_PATTERN,
    method=NAME_PATTERN,
    model=NAME_PATTERN,
    part="0|[1-9][0-9]*",
    figure="|".join([*NAMED_FIGURES, f"(ensembles|filters|sweeps)/{NAME_PATTERN}"]),
