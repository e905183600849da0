# busy.sh CONTAINER SCOPE_FLAG SECONDS COMMAND...
# Returns once COMMAND, run in the container, says that no work is going on, and nothing else keeps the service awake.
. "${0%/*}/common.sh"
container=$1 scope=$2 pause=$3
shift 3

in_use() {
  for unit in $(systemctl "$scope" show --value --property=WantedBy -- "$container.service"); do
    if [ "$unit" != "$container-busy.service" ] && systemctl "$scope" is-active --quiet -- "$unit"; then return; fi
  done
  return 1
}

while sleep "$pause" && { in_use || podman exec "$container" "$@" >/dev/null 2>&1 || in_use; }; do :; done
