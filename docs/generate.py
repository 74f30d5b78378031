"""Fills the generated part of the manual's pages from the schema, the limits and the rules."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from pydantic import BaseModel

from triadbench import limits
from triadbench.config import schema
from triadbench.storage.variables import AGAINST_OBSERVATIONS, LONG_NAMES

DOCS = Path(__file__).parent
MARK = "<!-- `make docs` writes everything below this line. -->\n"
SECTIONS = {
    "Top level": schema.Config,
    "triad": schema.TriadEntry,
    "ensembles.NAME": schema.Ensemble,
    "scenarios.NAME": schema.Scenario,
    "filters.NAME": schema.Filter,
    "sweeps.NAME": schema.Sweep,
    "sweeps.NAME.grid": schema.Grid,
    "convergence": schema.Convergence,
    "leaderboard": schema.Leaderboard,
    "leaderboard.methods.NAME": schema.LeaderboardMethod,
    "leaderboard.models.NAME": schema.NoiseModel,
    "recovery": schema.Recovery,
}
LIMITS = {
    "Bytes in a config file": limits.CONFIG_BYTES,
    "Levels of nesting in YAML": limits.YAML_DEPTH,
    "Values in a config, counting each use of an alias": limits.YAML_VALUES,
    "Bytes in an observation file": limits.OBSERVATION_BYTES,
    "Rows in an observation table": limits.OBSERVATION_TIMES,
    "Members of an ensemble in the workflow": limits.MEMBERS,
    "Members of a filter, or of one `simulate` call": limits.MEMBERS_IN_MEMORY,
    "Saved times": limits.SAVED_TIMES,
    "Bytes of output held by one call or job": limits.SAVED_BYTES,
    "Time steps of one run": limits.STEPS,
    "Brownian motions": limits.BROWNIAN_MOTIONS,
    "Repetitions": limits.REPETITIONS,
    "Jobs of one experiment": limits.JOBS,
    "Filter runs in a sweep": limits.SWEEP_RUNS,
}


def _table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = (header, ("---",) * len(header), *rows)
    return "".join(
        "| " + " | ".join(c.replace("|", "\\|") for c in line) + " |\n" for line in lines
    )


def _default(field: object) -> str:
    if field.is_required():
        return "needed"
    if isinstance(field.default, BaseModel):
        return "the paper's"
    text = json.dumps(field.default).replace('"', "")
    return "" if text in ("null", "{}", "[]") else "`" + re.sub(r"(\.\d{4})\d+", r"\1…", text) + "`"


def config_reference() -> str:
    text = "\n## Limits\n\n" + _table(("what", "most"), [(k, f"{v:,}") for k, v in LIMITS.items()])
    text += "\n## Keys\n"
    for title, section in SECTIONS.items():
        fields = section.model_fields.items()
        rows = [(f"`{name}`", _default(field), field.description) for name, field in fields]
        text += f"\n### {title}\n\n{section.__doc__}\n\n" + _table(
            ("key", "default", "meaning"), rows
        )
    return text


def variable_reference() -> str:
    rows = [(f"`{k}`", v) for k, v in LONG_NAMES.items() if not k.endswith(AGAINST_OBSERVATIONS)]
    return "\n## Variables\n\n" + _table(("name", "meaning"), rows)


def rule_graph() -> str:
    command = [sys.executable, "-m", "triadbench", "run", "all", "leaderboard", "recovery"]
    with tempfile.TemporaryDirectory() as folder:
        arguments = [*command, "--directory", folder, "--rulegraph", "dot"]
        dot = subprocess.run(arguments, check=True, capture_output=True, text=True).stdout
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    edges = sorted(
        f"    {names[a]} --> {names[b]}\n" for a, b in re.findall(r"(\d+) -> (\d+)", dot)
    )
    return "\n## Rule graph\n\n```mermaid\nflowchart TD\n" + "".join(edges) + "```\n"


def pages() -> dict[Path, str]:
    parts = {"config": config_reference, "outputs": variable_reference, "architecture": rule_graph}
    paths = {DOCS / f"{name}.md": part for name, part in parts.items()}
    return {
        path: path.read_text().partition(MARK)[0] + MARK + part() for path, part in paths.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
