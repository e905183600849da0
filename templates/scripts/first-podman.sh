# For units that run podman and need nothing else prepared.
. "${0%/*}/common.sh"
first_podman
