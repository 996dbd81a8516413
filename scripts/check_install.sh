#!/usr/bin/env bash
# Install the last commit from a wheel and from its git URL, and run each away from the checkout.
set -euo pipefail
checkout=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

git clone -q "$checkout" clone
python3 -m pip wheel -q --no-deps --wheel-dir wheel ./clone
rm -rf clone
for source in wheel/*.whl "git+file://$checkout"; do
    echo "== $source"
    rm -rf venv town
    python3 -m venv venv
    venv/bin/pip install -q "$source"
    venv/bin/sewerswmm init town
    NUMBA_CACHE_DIR="$scratch/town/cache" venv/bin/sewerswmm design town --out town/out
done
