#!/usr/bin/env bash
# Runs the small config and Snakemake's report with the lowest versions that we allow and no extras,
# in a folder whose name has a space. Then checks that the lock has wheels for each platform.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
environment="$work/lowest versions"

uv venv --quiet --python "$(command -v python)" "$environment"
uv pip compile --quiet "$repository/pyproject.toml" --python "$environment/bin/python" \
  --resolution lowest-direct --output-file "$work/lowest.txt"
uv pip install --quiet --python "$environment/bin/python" --requirement "$work/lowest.txt"
uv pip install --quiet --python "$environment/bin/python" --no-deps "$repository"
grep -E '^(numba|numpy|scipy|snakemake|xarray)==' "$work/lowest.txt" | xargs

"$environment/bin/triadbench" init "$work/study"
cd "$work/study"
arguments=(--configfile workflow/quick.yaml)
"$environment/bin/triadbench" run all leaderboard closures recovery published "${arguments[@]}"
"$environment/bin/triadbench" run --report snakemake_report.html "${arguments[@]}" 2>report.log || {
  tail -n 20 report.log
  exit 1
}
test -s snakemake_report.html

fit='import triadbench as tb
truth = tb.simulate(tb.Model("DET"), until=140, save_every=10)
seen = tb.observe(truth, every=10, std=(0.005, 0.05, 0.05))
print(tb.calibrate("EST", seen, tb.SIR(15), generations=3, dt=0.05, seed=1)["noise"].values.round(9))'
diff <("$environment/bin/python" -c "$fit") <(python -c "$fit")
echo "one seed gives one fit, with the lowest versions and with the locked ones"

# Intel Macs are left out: llvmlite, which Numba needs, no longer has wheels for them.
for platform in x86_64-manylinux_2_28 aarch64-manylinux_2_28 aarch64-apple-darwin; do
  # connection-pool is plain Python, and is published as source alone.
  MACOSX_DEPLOYMENT_TARGET=15.0 uv pip install --quiet --dry-run --target "$work/nowhere" \
    --python-platform $platform --python-version 3.11 --only-binary :all: \
    --no-binary connection-pool --requirement "$repository/requirements.lock"
  echo "the lock has wheels for $platform"
done
