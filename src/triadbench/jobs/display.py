"""What a run shows: its progress and the time left, and then what it made."""

import contextlib
import re
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple, TextIO

QUIET = "TRIADBENCH_QUIET"  # tells the jobs to write to their logs alone
# By its stamp, the seconds that a job which is out of date should take. The workflow fills it in.
EXPECTED_SECONDS: dict[str, float] = {}
START_SECONDS = 1.5
_MOST_WARNINGS = 10
_MOST_TO_OPEN = 4
_BAR_WIDTH = 24
# Snakemake's own words on a failed job, which its log says better.
_ECHOES = re.compile(
    r"CalledProcessError|Exiting because a job|At least one job did not|Removing output files"
    r"|Shutting down, this|Complete log|SpawnedJobError|^None$|^$"
)
_NO_CAUSE = re.compile("warning:|note:|finished in ")  # the last is from an earlier run
_ADVICE = re.compile(r"(sbatch call:|For further error details).*", re.DOTALL)


class _Job(NamedTuple):
    seconds: float
    outputs: list[str]
    logs: list[str]


class Display:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._start = time.monotonic()
        self._jobs: dict[int, _Job] = {}
        self._finished: list[_Job] = []
        self._failed: dict[int, str] = {}  # the rule of each job whose last attempt failed
        self._causes_shown: set[str] = set()
        self._tenths_shown = 0
        self._is_drawn = False

    def started(self, job: int, inputs: list[str], outputs: list[str], logs: list[str]) -> None:
        seconds = max((EXPECTED_SECONDS.get(path, START_SECONDS) for path in inputs), default=0)
        if not self._jobs:
            self._write("Running. Add --full-output to see all that Snakemake says.")
        self._jobs[job] = _Job(seconds if outputs else 0, outputs, logs)

    def finished(self, job: int) -> None:
        if job in self._jobs:
            self._finished.append(self._jobs[job])
        if job in self._failed:
            self._write(f"{self._failed.pop(job)} was tried again, and succeeded.")

    def progressed(self, done: int, total: int) -> None:
        unknown = max(total - len(EXPECTED_SECONDS), 0) * START_SECONDS
        share = sum(job.seconds for job in self._finished) / (
            sum(EXPECTED_SECONDS.values()) + unknown or 1
        )
        share = 1.0 if done == total else min(share, 0.99)
        spent = time.monotonic() - self._start
        left = f", about {_duration(spent / share - spent)} left" if 0.03 < share < 1 else ""
        line = f"{share:4.0%}  {done} of {total} jobs in {_duration(spent)}{left}"
        if self._stream.isatty():
            bar = ("█" * round(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, "·")
            print(f"\r\x1b[K{bar} {line}", end="", file=self._stream, flush=True)
            self._is_drawn = True
        elif int(10 * share) > self._tenths_shown:
            self._tenths_shown = int(10 * share)
            self._write(line)

    def failed(self, job: int, rule: str, executors_reason: str | None = None) -> None:
        self._failed[job] = rule
        logs = [log for log in self._jobs[job].logs if _lines(log)] if job in self._jobs else []
        logged = [line for log in logs for line in _lines(log) if not _NO_CAUSE.match(line)]
        causes = [line.removeprefix("error: ") for line in logged[-1:]]
        if reason := " ".join(_ADVICE.sub("", executors_reason or "").split()):
            causes.append(reason)
        cause = "\n  ".join(causes) or "it left no message; was it killed?"
        text = f"error: {rule} failed: {cause}" + "".join(f"\n  Its log is {x}" for x in logs)
        if text not in self._causes_shown:  # a wrong partition fails every attempt of every job
            self._causes_shown.add(text)
            self._write(text)

    def tell(self, message: str) -> None:
        if not _ECHOES.search(message.strip()):
            self._write(message.strip())

    def summarise(self) -> None:
        finished, self._finished = self._finished, []
        made = [Path(path) for job in finished for path in job.outputs]
        if made:
            counts = Counter(path.suffix for path in made)
            kinds = {"figure": ".pdf", "netCDF file": ".nc", "table": ".csv", "page": ".html"}
            listed = [
                f"{n} {kind}{'s' * (n > 1)}" for kind, end in kinds.items() if (n := counts[end])
            ]
            spent = _duration(time.monotonic() - self._start)
            self._write(f"Made {', '.join(listed)} in {spent}, under results/ and figures/.")
        logs = sorted(log for job in finished for log in job.logs)
        warnings = [
            f"{line} ({log})" for log in logs for line in _lines(log) if line.startswith("warning:")
        ]
        for warning in warnings[:_MOST_WARNINGS]:
            self._write(warning)
        if len(warnings) > _MOST_WARNINGS:
            self._write(f"{len(warnings) - _MOST_WARNINGS} more warnings are in logs/.")
        for path in _worth_opening(made):
            self._write(f"Open {path.resolve()}")
        if self._failed:
            self._write(
                "The run is incomplete. Finished jobs are kept, so mend the cause and run again."
            )
            self._failed.clear()

    def _write(self, line: str) -> None:
        with contextlib.suppress(ValueError, OSError):  # the stream may be closed at exit
            print("\r\x1b[K" * self._is_drawn + line, file=self._stream, flush=True)
        self._is_drawn = False


def _worth_opening(made: list[Path]) -> list[Path]:
    """The pages; or else the tables and figures, or their folders if they are many."""
    pages = [path for path in made if path.suffix == ".html"]
    others = sorted(path for path in made if path.suffix in (".csv", ".pdf"))
    if len(others) > _MOST_TO_OPEN:
        others = sorted({Path(path.parts[0]) for path in others})
    return pages or others


def _lines(log: str) -> list[str]:
    try:
        text = Path(log).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return []
    return [line for line in text.splitlines() if line.strip() and not re.search(r"\d% \[", line)]


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
