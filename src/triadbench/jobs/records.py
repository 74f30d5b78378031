"""What each result was made from, kept beside the results so that it travels with them.

Snakemake keeps the same in its hidden folder, which a copy can lose. So each job has a stamp file
among its inputs, and the stamp is renewed whenever the job's record does not match.
"""

import json
import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from triadbench.jobs.fingerprints import file_digest
from triadbench.storage.files import write_text

RECORDS, STAMPS = Path("results/records"), Path(".snakemake/stamps")


def write_record(job: str, recipe: str, files: Iterable[str]) -> None:
    """`recipe` is a digest of the settings and the code, and `files` are the inputs and outputs."""
    digests = {path: file_digest(Path(path)) for path in files if STAMPS not in Path(path).parents}
    write_text(RECORDS / f"{job}.json", json.dumps({"recipe": recipe, "files": digests}, indent=1))


def is_up_to_date(job: str, recipe: str) -> bool:
    try:
        record = json.loads((RECORDS / f"{job}.json").read_text(encoding="utf-8"))
        return record["recipe"] == recipe and all(
            file_digest(Path(path)) == digest for path, digest in record["files"].items()
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def refresh_stamp(job: str, recipe: str) -> bool:
    """Make the stamp older than any result, or else new in time and content. True if it is new."""
    stamp = STAMPS / job
    stamp.parent.mkdir(parents=True, exist_ok=True)
    if is_up_to_date(job, recipe):
        stamp.touch()
        os.utime(stamp, (1, 1))
        return False
    stamp.write_text(uuid.uuid4().hex)
    return True
