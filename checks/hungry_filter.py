"""A filter that needs more memory than its first attempt is given. For checks/slurm.sh."""

import time
from typing import Any

import numpy as np

import triadbench as tb


class HungryFilter(tb.SIR):
    def analyse(self, *arguments: Any) -> tb.Analysis:
        ballast = np.ones(700_000_000 // 8)
        time.sleep(1)  # Slurm looks once a second
        del ballast
        return super().analyse(*arguments)
