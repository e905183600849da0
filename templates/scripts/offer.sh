# offer.sh PID_FILE SOCKET LINK
# Gives the proxy a hard link to a ready service's socket. A symlink in the socket's place is never followed.
. "${0%/*}/common.sh"
find_container "$1" || fail 'the service exited as soon as it started.'
find_podman
held=$1.offer
rm -f "$held"
$as_podman ln -PT "$2" "$held"
if [ -L "$held" ] || [ ! -S "$held" ]; then fail "${2##*/} is not a socket."; fi
$as_podman chmod a+rw "$held"
mkdir -p "${3%/*}"
rm -f "$3"
mv -T "$held" "$3"
