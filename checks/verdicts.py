"""Judge the paper's claims under several root seeds. Fails if two seeds reverse a verdict.

Usage: python checks/verdicts.py [SEED ...]. Each seed takes about a minute on one core.
"""

import sys
import warnings
from collections import Counter, defaultdict
from functools import cache, partial

import xarray as xr

from triadbench.config.load import load_config
from triadbench.locations import ROOT
from triadbench.paper.claims.findings import judge_all
from triadbench.paper.claims.verdicts import FAILS, HOLDS, Finding


def findings(seed: int) -> list[Finding]:
    config = load_config([ROOT / "config.yaml"], {"seed": seed}).config

    @cache
    def stage(name: str) -> tuple[xr.Dataset, xr.Dataset]:
        truth = config.scenarios[name].truth().run()
        return config.scenarios[name].observations(truth), truth

    @cache
    def result(section: str, name: str) -> xr.Dataset:
        study = getattr(config, section)[name]
        if section == "filters":
            return study.run(*stage(study.scenario))
        return study.merged(
            [study.run(stage(study.scenario)[0]) if section == "sweeps" else study.run()]
        )

    sections = ("ensembles", "filters", "sweeps")
    names = [(section, name) for section in sections for name in getattr(config, section)]
    return judge_all({".".join(source): partial(result, *source) for source in names})


def main() -> None:
    warnings.simplefilter("ignore")
    verdicts: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in map(int, sys.argv[1:] or range(10)):
        for finding in findings(seed):
            claim = f"claim {finding.claim.number}"
            verdicts[claim][finding.verdict] += 1
            for number, check in enumerate(finding.checks, start=1):
                verdicts[f"{claim}, check {number}"][check.verdict] += 1
                print(
                    seed,
                    claim,
                    number,
                    *(f"{x:.4g}" for x in (*check.measured, check.least, check.most, *check.doubt)),
                    check.verdict,
                    flush=True,
                )
    for name, counts in verdicts.items():
        if "check" not in name or len(counts) > 1:
            print(f"{name}: {dict(counts)}")
    if reversed_ones := [
        name for name, counts in verdicts.items() if {HOLDS, FAILS} <= set(counts)
    ]:
        sys.exit(f"the seed decides {', '.join(reversed_ones)}")


if __name__ == "__main__":
    main()
