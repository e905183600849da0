# prepare.sh DIR [SHARED_DIR]
# Makes a service's private directory, and an empty one for the socket that it creates, so that none is left stale.
. "${0%/*}/common.sh"
umask 077
[ -d "$1" ] || mkdir -p "$1"
[ ! -e "$1/pid" ] || rm -f "$1/pid"
# By this, `up` knows that a start is of the new version, and lets it run.
find_version "${1##*/}"
echo "$version" >"$1/pid.version"
starts=
{ read -r starts <"$1/starts"; } 2>/dev/null || :
# Written over in place, so that a scrape never finds it empty.
echo $((${starts:-0} + 1)) 1<>"$1/starts"
first_podman
[ $# -gt 1 ] || exit 0
# Files of a container's other users can be removed only from podman's user namespace.
rm -rf "$2" 2>/dev/null || podman unshare rm -rf "$2"
mkdir -m 1777 "$2"
