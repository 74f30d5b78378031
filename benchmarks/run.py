"""Run each benchmark in its own process, and write build/benchmark.md and .png. Linux only."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from llvmlite import binding

from triadbench.plots import style
from triadbench.storage.files import write_text

SIDES = ("triadbench", "JAX", "diffrax", "NumPy")
_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}


def measure(script: str, one_core: bool, **variables: str) -> Any:
    print(f"measuring {script}", file=sys.stderr)
    cores = sorted(os.sched_getaffinity(0))[: 1 if one_core else None]
    output = subprocess.check_output(
        [sys.executable, Path(__file__).with_name(f"{script}.py")],
        env=os.environ | variables,
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
    )
    return json.loads(output)


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def _lead(sides: dict) -> float:
    return min(sides[peer]["ns"] for peer in SIDES[1:]) / sides["triadbench"]["ns"]


def _target(what: str, value: float, least: float = 0, most: float = np.inf) -> list[str]:
    bound = f"at least {least:g}" if least else f"at most {most:g}"
    return [what, bound, f"{value:.2f}", "met" if least <= value <= most else "**missed**"]


def report(speeds: dict, limits: list[dict], scaling: dict, whole: dict) -> str:
    rows = [
        [work, *(f"{sides[side]['ns']:,.1f}" for side in SIDES), f"{_lead(sides):.1f}"]
        for work, sides in speeds.items()
    ]
    compiling = [f"{speeds['sweep'][peer]['compile']:.1f}" for peer in SIDES[1:3]]
    rows.append(["compiling the sweep, in s", f"{limits[0]['compile']:.1f}", *compiling, "", ""])
    small, large = (speeds[f"{n} members"]["triadbench"]["ns"] for n in ("15", "1,000"))
    targets = [
        _target("sweep, lead over the fastest peer", _lead(speeds["sweep"]), 7),
        _target("1,000 members, lead", _lead(speeds["1,000 members"]), 8),
        _target("filter run, lead", _lead(speeds["filter run"]), 16),
        *(
            _target(f"kernel's share of the limit, {one['instructions']}", one["share"], 0.7)
            for one in limits
        ),
        _target("cost at 15 members over that at 1,000", small / large, most=1.5),
        _target("two cores over one, `simulate`", scaling["two_threads"], 1.8),
        _target("two cores over one, workflow", whole["one_core"] / whole["two_cores"], 1.8),
        _target(
            "workflow's wall time × cores over stepping and drawing",
            2 * whole["two_cores"] / whole["stepping"],
            most=1.4,
        ),
        _target("time for ten times the members", scaling["members"], most=11),
        _target("time for ten times the duration", scaling["duration"], most=11),
        _target("memory for ten times the duration", scaling["memory"], most=1.1),
        _target("seconds from Ctrl-C to stopping", scaling["ctrl_c"], most=1),
        _target("import and first run over importing the libraries", scaling["start_up"], most=2),
    ]
    details = {"speeds": speeds, "limits": limits, "scaling": scaling, "workflow": whole}
    return "\n".join(
        [
            f"Processor: {binding.get_host_cpu_name()}\n",
            _table(["ns a member-step", *SIDES, "lead"], rows),
            _table(["ratio", "target", "measured", ""], targets),
            f"```json\n{json.dumps(details, indent=1)}\n```\n",
        ]
    )


def plot(speeds: dict, limit: dict, path: str) -> None:
    with matplotlib.rc_context(style.STYLE):
        figure, axes = style.grid(1, 1, 3)
        panel, places = axes[0, 0], np.arange(len(speeds))
        for index, side in enumerate(SIDES):
            times = [sides[side]["ns"] for sides in speeds.values()]
            look = {"color": style.OTHER_COLOURS[index - 1], "markersize": 6, "label": side}
            panel.plot(times, places, style.MARKERS[index], **look)
        floor = 1e9 * limit["operations"] / limit["peak"]
        panel.axvline(floor, color="black", linestyle=":", label="the processor's limit")
        panel.set(xscale="log", xlabel="ns a member-step, on one core", xlim=(2, None))
        panel.set_xlim(right=1.5 * panel.get_xlim()[1])
        panel.set_yticks(places, list(speeds))
        panel.invert_yaxis()
        panel.grid(axis="y", linewidth=0.3)
        style.add_legend(figure, panel.get_legend_handles_labels()[0])
        figure.savefig(path, dpi=150)


def main() -> None:
    limits = [measure("limit", one_core=True)]
    if limits[0]["instructions"] == "AVX-512":
        limits.append(measure("limit", one_core=True, **_AVX2))
    speeds = measure("side_by_side", one_core=True)
    text = report(speeds, limits, measure("scaling", False), measure("whole_workflow", False))
    write_text("build/benchmark.md", text)
    plot(speeds, limits[0], "build/benchmark.png")
    print(text.partition("```")[0])


if __name__ == "__main__":
    main()
