#!/usr/bin/env bash
# Runs the small config on a one-node Slurm cluster, and compares the results with a local run's.
# Needs root on Debian or Ubuntu. The cluster lives in its own network and process namespaces, so
# it has loopback alone, and every daemon ends when this script does.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)

if [ "${1:-}" != inside ]; then
  [ "$(id -u)" = 0 ] || { echo "checks/slurm.sh must run as root" >&2; exit 1; }
  packages=(slurmctld slurmd slurmdbd slurm-client munge mariadb-server iproute2)
  if ! dpkg --status "${packages[@]}" >/dev/null 2>&1; then
    apt-get update -qq
    # In runlevel 1 the packages start no service of their own.
    RUNLEVEL=1 DEBIAN_FRONTEND=noninteractive \
      apt-get install -y -qq --no-install-recommends "${packages[@]}" >/dev/null
  fi
  work=$(mktemp -d)
  unshare --net --uts --pid --mount-proc --fork --kill-child bash "$0" inside "$work" || {
    echo "failed; the logs are in $work" >&2
    exit 1
  }
  rm -rf "$work"
  exit
fi

work=$2
cd "$work"
chmod 755 .
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with 127.0.0.1 alone, Slurm's name look-ups find no IPv4

wait_for() {
  for _ in $(seq 60); do "$@" >/dev/null 2>&1 && return; sleep 1; done
  echo "gave up waiting for: $*" >&2
  return 1
}

mungekey --create --keyfile munge.key
munged --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
  --pid-file "$work/munge.pid" --log-file "$work/munge.log" --seed-file "$work/munge.seed"

mariadb-install-db --no-defaults --datadir="$work/database" --user=root >database.log 2>&1
mariadbd --no-defaults --datadir="$work/database" --user=root --socket="$work/database.socket" \
  --bind-address=127.0.0.1 --skip-grant-tables >>database.log 2>&1 &
wait_for mariadb-admin --no-defaults --socket="$work/database.socket" ping

mount --bind "$work" /etc/slurm  # seen in this namespace alone; job steps lose SLURM_CONF
install -m 600 /dev/stdin slurmdbd.conf <<END
AuthInfo=socket=$work/munge.socket
DbdHost=localhost
SlurmUser=root
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StorageUser=root
LogFile=$work/slurmdbd.log
PidFile=$work/slurmdbd.pid
END
cat >slurm.conf <<END
ClusterName=trial
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$work/munge.socket
AccountingStorageType=accounting_storage/slurmdbd
AccountingStoragePass=$work/munge.socket
AccountingStorageEnforce=associations
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=1
JobAcctGatherParams=OverMemoryKill
SlurmdParameters=config_overrides
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
NodeName=localhost CPUs=2 RealMemory=8000
PartitionName=all Nodes=localhost State=UP
END
mkdir state spool
slurmdbd
wait_for sacctmgr show cluster
sacctmgr --immediate add cluster trial
sacctmgr --immediate add account 2024-123
sacctmgr --immediate add user root account=2024-123
slurmctld
slurmd
wait_for srun --account 2024-123 --partition all --immediate=2 --mem 10 true

for folder in local cluster; do
  triadbench init $folder
  cp "$repository/checks/hungry_filter.py" $folder
  cat >$folder/hungry.yaml <<END
filters:
  hungry: {scenario: short, model: EST, members: 10, method: "hungry_filter:HungryFilter"}
END
done
configs=(--configfile workflow/quick.yaml hungry.yaml)
(cd local && triadbench run "${configs[@]}" >run.log 2>&1)
cd cluster
on_slurm=(--profile workflow/profiles/slurm --slurm-init-seconds-before-status-checks 3)
sed -i 's/YOUR_ACCOUNT/2024-123/' workflow/profiles/slurm/config.yaml
# The display must pass on Slurm's own reason, for a group of short jobs and for a lone job.
for target in results/truth/short.nc results/convergence.nc; do
  triadbench run $target "${on_slurm[@]}" --retries 0 "${configs[@]}" >refused.log 2>&1 || true
  grep -qi "failed: .*invalid partition" refused.log || { cat refused.log >&2; exit 1; }
done
sed -i 's/YOUR_PARTITION/all/' workflow/profiles/slurm/config.yaml
triadbench run "${on_slurm[@]}" "${configs[@]}" >run.log 2>&1 &
run=$!
# An edit while jobs wait must reach none of them, or the results would differ from the local ones.
wait_for grep -q "_slurm_rpc_submit_batch_job: JobId" ../slurmctld.log
sed -i 's/^seed: 0/seed: 1/' config.yaml
wait $run

sacct --starttime now-1days --units M --format JobID,State,ReqMem,MaxRSS,Timelimit,Elapsed
python - <<'END'
# Two local jobs must have run at once: one began before the other's log was finished.
import itertools, pathlib, sys
ends = {log.stat().st_mtime: float(log.read_text().split()[-2]) for log in pathlib.Path("logs/figures").rglob("*.log")}
if not any(later - ends[later] < earlier for earlier, later in itertools.pairwise(sorted(ends))):
    sys.exit("no two local jobs ran at once")
END
grep -q "exceeded memory limit" ../slurmd.log || {
  echo "the hungry job was never stopped for its memory, so the retry was not tried" >&2
  exit 1
}
if ! grep -q "tried again, and succeeded" run.log || grep -q incomplete run.log; then
  echo "the display does not tell that the retry succeeded" >&2
  exit 1
fi
python "$repository/checks/same_results.py" ../local .
