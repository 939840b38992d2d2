#!/usr/bin/env bash
# Another spelling of `lpod shard slurm CONFIG.toml -o RUN_DIR --shards SHARDS -- [sbatch options...]`.
set -euo pipefail

if [ $# -lt 3 ]; then
    echo "usage: $0 CONFIG.toml RUN_DIR SHARDS [sbatch options...]" >&2
    exit 2
fi
exec lpod shard slurm "$1" --output="$2" --shards="$3" -- "${@:4}"
