#!/bin/bash
# Imports what build.sh made into the calling account's podman storage.
set -euo pipefail

for arguments in "$1"/*.args; do
  xargs --arg-file="$arguments" --delimiter='\n' podman import --quiet >/dev/null
done
