#!/usr/bin/env bash
# Submits a run as Slurm job arrays: plan, work, merge, work, merge, each waiting for the one before.
#
#     scripts/slurm.sh CONFIG.toml RUN_DIR SHARDS [sbatch options...]
#
# `lpod` must be on the nodes' PATH, and they must share RUN_DIR and the input. After a failure or a
# time limit, submit it again: finished shards and passes are not repeated.
set -euo pipefail

if [ $# -lt 3 ]; then
    echo "usage: $0 CONFIG.toml RUN_DIR SHARDS [sbatch options...]" >&2
    exit 2
fi
printf -v config %q "$(realpath "$1")"
printf -v folder %q "$(realpath -m "$2")"
if ! [[ $3 =~ ^[1-9][0-9]*$ ]]; then
    echo "SHARDS must be a whole number above 0" >&2
    exit 2
fi
shards=$3
options=("${@:4}")
job=

submit() {
    local name=$1 command=$2
    shift 2
    job=$(printf '#!/usr/bin/env bash\nexec %s\n' "$command" |
        sbatch --parsable --job-name "lpod-$name" ${job:+--dependency "afterok:$job" --kill-on-invalid-dep=yes} "$@" "${options[@]}")
    job=${job%%;*}
    echo "$name: job $job"
}

submit plan "lpod shard plan $config -o $folder --shards $shards"
for pass in 1 2; do
    submit "work-$pass" "lpod shard work $folder --shard \$SLURM_ARRAY_TASK_ID" --array "0-$((shards - 1))"
    submit "merge-$pass" "lpod shard merge $folder --pass $pass"
done
