#!/bin/bash
# Runs the short set of tests on each kind of host that is named, or on all of them.
set -uo pipefail
cd "$(dirname "$0")/../.." || exit

(($#)) || set -- debian testing newer runc vm
failed=()
for kind; do
  echo "== $kind"
  SOCKET_GEN_KIND=$kind SOCKET_GEN_HOST=${SOCKET_GEN_HOST:-smoke}-$kind \
    npx vitest run --config vitest.host.config.js test/host/smoke.test.js || failed+=("$kind")
done
((${#failed[@]} == 0)) || { echo "smoke.sh: failed on ${failed[*]}" >&2; exit 1; }
