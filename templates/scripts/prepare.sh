# prepare.sh DIR [SHARED_DIR]
# Makes a service's private directory, and an empty one for the socket that it creates, so that none is left stale.
. "${0%/*}/common.sh"
umask 077
mkdir -p "$1"
rm -f "$1/pid"
[ $# -gt 1 ] || exit 0
# Files of a container's other users can be removed only from podman's user namespace.
rm -rf "$2" 2>/dev/null || podman unshare rm -rf "$2"
mkdir -m 1777 "$2"
