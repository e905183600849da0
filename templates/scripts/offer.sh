# offer.sh SOCKET LINK [PID_FILE]
# Gives the proxy a hard link to a socket. With PID_FILE, only if that container runs; the socket may be its own.
# A symlink in its place is never followed.
. "${0%/*}/common.sh"
as_podman= held=${3:-$1}.offer
if [ $# -gt 2 ]; then
  find_container "$3" || exit 0
  # It has been taken out for being unhealthy.
  [ ! -e "$3.out1" ] || exit 0
  find_podman
fi
rm -f "$held"
$as_podman ln -PT "$1" "$held"
if [ -L "$held" ] || [ ! -S "$held" ]; then fail "${1##*/} is not a socket."; fi
$as_podman chmod a+rw "$held"
# SELinux keeps a container's socket to that container. podman relabels a lent one only when a caller starts.
case $2 in */lent/*) [ $# -lt 3 ] || [ ! -e /sys/fs/selinux/enforce ] || $as_podman chcon -l s0 "$held" || : ;; esac
[ -d "${2%/*}" ] || mkdir -p "${2%/*}"
if [ "$held" -ef "$2" ]; then rm "$held"; else mv -fT "$held" "$2"; fi
