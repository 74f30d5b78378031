"""Every claim, judged."""

from collections.abc import Callable, Mapping

import pandas as pd
import xarray as xr

from triadbench.paper.claims import calibration, dynamics, filtering
from triadbench.paper.claims.verdicts import NOT_APPLICABLE, Finding, judge

Results = Mapping[str, Callable[[], xr.Dataset]]  # opened one claim at a time, to spare memory


def judge_all(results: Results) -> list[Finding]:
    claims = [*dynamics.CLAIMS, *filtering.CLAIMS, *calibration.CLAIMS]
    return [judge(claim, results) for claim in sorted(claims, key=lambda claim: claim.number)]


def findings_table(findings: list[Finding]) -> pd.DataFrame:
    """A row for each check, and one for each claim that could not be measured."""
    rows = []
    for finding in findings:
        claim = {"claim": finding.claim.number, "claim_verdict": finding.verdict}
        checks = [
            {
                "check": check.label,
                **check.measured._asdict(),
                "repetitions": check.repetitions,
                "least": check.least,
                "most": check.most,
                "least_doubt": check.doubt[0],
                "most_doubt": check.doubt[1],
                "verdict": NOT_APPLICABLE if finding.departures else check.verdict,
            }
            for check in finding.checks
        ]
        rows += [claim | check for check in checks or [{}]]
    return pd.DataFrame(rows)
