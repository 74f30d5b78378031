"""`snakemake --logger triadbench`: one progress display, and then a short summary.

Snakemake finds a logger by the name of its package, so this one stands beside the library.
"""

import logging
import os
import sys
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from triadbench.jobs.display import QUIET, Display


class LogHandler(LogHandlerBase):
    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    def __post_init__(self) -> None:
        os.environ[QUIET] = "1"
        self.display = Display(sys.stderr)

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
            display.failed(about["jobid"], about.get("rule_name", "a job"))
        elif event != LogEvent.GROUP_ERROR:
            message = record.getMessage()
            if record.levelno >= logging.WARNING or message.startswith("Nothing to be done"):
                display.tell(message)

    def close(self) -> None:
        if hasattr(self, "display"):
            self.display.summarise()
        super().close()
