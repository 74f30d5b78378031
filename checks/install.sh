#!/usr/bin/env bash
# Installs the last commit from a wheel and from a git URL, each into a new environment outside the
# checkout, and runs the small config and the manual's four paths there.
# FULL=1 runs the paper's config instead.
set -euo pipefail
python=${1:-python3}
repository=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
arguments=(--configfile workflow/quick.yaml)
[ -z "${FULL:-}" ] || arguments=()

git clone --quiet "$repository" source
"$python" -m venv from_wheel
"$python" -m venv from_git
from_wheel/bin/python -m pip wheel --quiet --no-deps --wheel-dir wheels ./source
from_wheel/bin/python -m pip install --quiet wheels/triadbench-*.whl
from_git/bin/python -m pip install --quiet "git+file://$work/source"
rm -rf source

for environment in from_wheel from_git; do
  folder="étude $environment"
  $environment/bin/triadbench init "$folder"
  (cd "$folder" && "../$environment/bin/triadbench" run "${arguments[@]}" >run.log 2>&1) || {
    tail -n 40 "$folder/run.log"
    exit 1
  }
  test -s "$folder/figures/figure_12.pdf" -a -s "$folder/results/report.html"
  (cd "$folder" && "../$environment/bin/python" "$repository/checks/paths.py")
done
from_wheel/bin/python --version
from_wheel/bin/python "$repository/checks/same_results.py" "étude from_wheel" "étude from_git"
cd "étude from_wheel"
../from_wheel/bin/triadbench run leaderboard results/closures/equilibrium.html \
  --configfile workflow/quick.yaml examples/mine.yaml
grep --quiet mine results/leaderboard.csv
grep --quiet mine results/closures/equilibrium.csv
