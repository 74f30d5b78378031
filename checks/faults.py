"""Kills, a full disk and two runs at once, on the small config. Linux only.

After each fault, the commands of docs/getting-started.md must end with the results of an
undisturbed run, and without running again any job that had finished.
"""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from same_results import differences

from triadbench.locations import ROOT

KILLS = 20
RUN = [
    sys.executable,
    "-m",
    "triadbench",
    "run",
    "--full-output",
    "--configfile",
    str(ROOT / "workflow/quick.yaml"),
]


def start(folder: Path, *arguments: str) -> subprocess.Popen[str]:
    folder.mkdir(exist_ok=True)
    return subprocess.Popen(
        [*RUN, *arguments],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def finish(folder: Path, *arguments: str) -> None:
    process = start(folder, *arguments)
    output = process.communicate()[0]
    if process.returncode:
        sys.exit(output[-3000:])


def finished_files(folder: Path, output: str) -> dict[Path, int]:
    """The outputs of the jobs that Snakemake reported as finished, and when each was written."""
    done = set(re.findall(r"Finished jobid: (\d+)", output))
    jobs = re.findall(r"output: (.*)\n.*\n\s+jobid: (\d+)", output)
    paths = [folder / name for names, job in jobs if job in done for name in names.split(", ")]
    return {path: path.stat().st_mtime_ns for path in paths}


def recover(fault: str, folder: Path, reference: Path, finished: dict[Path, int]) -> None:
    finish(folder, "--unlock")
    finish(folder)
    redone = [path for path, written in finished.items() if path.stat().st_mtime_ns != written]
    problems = [*differences(reference, folder), *redone, *folder.rglob("*.partial")]
    if problems or not finished:
        sys.exit(f"{fault}: {problems or 'no job had finished, so nothing was shown'}")
    print(f"{fault}: same results, and none of {len(finished)} finished files was made again")


def kills(folder: Path, reference: Path, seconds: float) -> None:
    rng, finished, killed = random.Random(0), {}, 0
    while killed < KILLS:
        process = start(folder)
        try:
            process.communicate(timeout=rng.uniform(0.5, 1.5 + 2 * seconds / KILLS))
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            finished = finished_files(folder, process.communicate()[0]) | finished
            killed += 1
            finish(folder, "--unlock")
        else:  # it finished first, so check that and start over
            recover(f"{killed} kills", folder, reference, finished)
            shutil.rmtree(folder)
            finished = {}
    recover(f"{killed} kills", folder, reference, finished)


def full_disk(folder: Path, reference: Path) -> None:
    folder.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder], check=True)
    process = start(folder)
    output = process.communicate()[0]
    if process.returncode == 0:
        sys.exit("the disk did not fill")
    print(*[line for line in output.splitlines() if re.search("disk full|No space", line)][:1])
    subprocess.run(["mount", "-o", "remount,size=1g", folder], check=True)
    recover("full disk", folder, reference, finished_files(folder, output))
    subprocess.run(["umount", folder], check=True)


def two_runs(folder: Path, reference: Path, delay: float) -> None:
    first = start(folder)
    time.sleep(delay)
    second = start(folder)
    with ThreadPoolExecutor() as pool:
        outputs = list(pool.map(lambda process: process.communicate()[0], (first, second)))
    if sorted(bool(process.returncode) for process in (first, second)) != [False, True]:
        sys.exit(f"exactly one of two runs should have been refused:\n{outputs[1][-2000:]}")
    finished = finished_files(folder, outputs[0]) | finished_files(folder, outputs[1])
    recover(f"two runs, {delay:g} s apart", folder, reference, finished)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        reference, began = Path(scratch, "undisturbed"), time.perf_counter()
        finish(reference)
        kills(Path(scratch, "killed"), reference, time.perf_counter() - began)
        full_disk(Path(scratch, "full"), reference)
        for delay in (0, 5):
            two_runs(Path(scratch, f"twice_{delay}"), reference, delay)


if __name__ == "__main__":
    if sys.argv[1:] != ["inside"]:  # a private mount namespace, where a small disk can be mounted
        os.execvp("unshare", ["unshare", "-rm", sys.executable, __file__, "inside"])
    main()
