# Sourced by the other scripts: goes to the project's root, and enters a Python environment with their tools.
cd "$(dirname "${BASH_SOURCE[0]}")/.."
if ! cmp -s scripts/requirements.txt .venv/requirements.txt; then
    python3 -m venv .venv
    # Most of these modules are never imported, and compiling them all would double the time.
    .venv/bin/pip install --quiet --no-compile --requirement scripts/requirements.txt
    cp scripts/requirements.txt .venv/
fi
source .venv/bin/activate
