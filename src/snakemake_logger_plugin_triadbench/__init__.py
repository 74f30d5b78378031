"""`snakemake --logger triadbench`: one progress display, and then a short summary.

Snakemake finds a logger by the name of its package, so this one stands beside the library.
"""

import functools
import logging
import os
import sys
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from triadbench.jobs.display import QUIET, Display


@functools.cache
def _keep_reasons_of_groups() -> None:
    """Snakemake drops the executor's message when a group of jobs fails, but logs any keyword."""
    from snakemake.jobs import GroupJob

    log_error = GroupJob.log_error

    def with_reason(group: Any, msg: str | None = None, *more: Any, **keywords: Any) -> None:
        log_error(group, msg, *more, executors_reason=msg, **keywords)

    GroupJob.log_error = with_reason


class LogHandler(LogHandlerBase):
    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    def __post_init__(self) -> None:
        os.environ[QUIET] = "1"
        self.display = Display(sys.stderr)
        self.reasons_of_groups: dict[int, str | None] = {}
        _keep_reasons_of_groups()

    def emit(self, record: logging.LogRecord) -> None:
        about: dict[str, Any] = vars(record)
        event, display = about.get("event"), self.display
        if event == LogEvent.JOB_INFO:
            files = (list(map(str, about.get(kind) or ())) for kind in ("input", "output", "log"))
            display.started(about["jobid"], *files)
        elif event == LogEvent.JOB_FINISHED:
            display.finished(about["job_id"])
        elif event == LogEvent.PROGRESS:
            display.progressed(about["done"], about["total"])
        elif event == LogEvent.JOB_ERROR:
            job = about["jobid"]
            reason = self.reasons_of_groups.pop(job, None) or about.get("rule_msg")
            display.failed(job, about.get("rule_name", "a job"), reason)
        elif event == LogEvent.GROUP_ERROR:  # the error of each of its jobs follows
            for job in about.get("job_error_info", ()):
                self.reasons_of_groups[job["jobid"]] = about.get("executors_reason")
        else:
            message = record.getMessage()
            if record.levelno >= logging.WARNING or message.startswith("Nothing to be done"):
                display.tell(message)

    def close(self) -> None:
        if hasattr(self, "display"):
            self.display.summarise()
        super().close()
