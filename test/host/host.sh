#!/bin/bash
# A disposable Debian host with systemd, rootless podman and a private network.
set -euo pipefail

usage() {
  cat <<'END'
Usage: host.sh COMMAND

  create               build the cached tree and the test images, if they are out of date
  boot                 start a fresh instance, replacing one of the same name
  reboot               shut the instance down cleanly and start it again, keeping its files
  install [COMMIT]     pack this checkout, or a commit of it, and put socket-gen on the instance's PATH
  run [--root] CMD...  run a command as the user "tester", or as root
  shell [--root]       open a shell
  running              exit 0 if the instance is running
  path                 print the instance's root directory
  remove               stop the instance and delete it
  purge                remove every instance and the cache

SOCKET_GEN_HOST names the instance (default "default").
SOCKET_GEN_KIND is what create and boot make: debian (the default), testing, newer, runc or vm.
SOCKET_GEN_CACHE holds trees and instances (default /var/cache/socket-gen-test).
END
}

SUITE=trixie
PACKAGES=(
  systemd systemd-sysv dbus dbus-user-session libpam-systemd
  podman crun uidmap catatonit passt netavark aardvark-dns nftables docker-registry
  nginx nodejs curl procps iproute2 busybox-static socat openssl ca-certificates git wrk
  pebble haproxy caddy redis-server postgresql php-fpm uwsgi-core uwsgi-plugin-python3
  npm podman-compose dnsmasq-base bind9-dnsutils openssh-server
  docker.io docker-cli docker-compose iptables
  miniflux prometheus prometheus-alertmanager rabbitmq-server wordpress mariadb-server
)
# The images to build, if not all, packages that are only unpacked beneath the tree, and those that replace Debian's.
IMAGES=()
EXTRAS=()
FROM_CONDA=()
TESTER_ID=1000
GUEST_PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin

here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
cache=$(realpath -m "${SOCKET_GEN_CACHE:-/var/cache/socket-gen-test}")

say() { echo "host.sh: $*" >&2; }
die() { say "$@"; exit 1; }
digest() { sha256sum | cut -c1-12; }

select_instance() {
  name=$1
  [[ $name =~ ^[A-Za-z0-9][A-Za-z0-9_-]*$ ]] ||
    die "\"$name\" cannot name an instance. Use letters, digits, - and _ in SOCKET_GEN_HOST."
  instance=$cache/instances/$name
  root=$instance/root
}

# A kind's file changes the settings above, and replaces those functions of this file that differ for it.
select_kind() {
  kind=$1 namespace_functions=
  [[ $kind != debian ]] || return 0
  [[ $kind =~ ^[a-z]+$ && -e $here/kinds/$kind.sh ]] ||
    die "\"$kind\" is not a kind of host. Set SOCKET_GEN_KIND to debian, testing, newer, runc or vm."
  namespace_functions=$(declare -f running start stop exec_inside)
  # shellcheck source=/dev/null
  source "$here/kinds/$kind.sh"
}

# Usage: wait_for SECONDS CMD...
wait_for() {
  local deadline=$((SECONDS + $1))
  until "${@:2}"; do
    ((SECONDS < deadline)) || return 1
    sleep 0.05
  done
}

# The cache

# Usage: install_tools [PACKAGE...]
install_tools() {
  local missing=("$@")
  command -v mmdebstrap >/dev/null || missing+=(mmdebstrap)
  command -v systemd-nspawn >/dev/null || missing+=(systemd-container)
  [[ -e /usr/share/keyrings/debian-archive-keyring.gpg ]] || missing+=(debian-archive-keyring)
  ((${#missing[@]})) || return 0
  command -v apt-get >/dev/null || die "Install these first: ${missing[*]}"
  say "installing ${missing[*]}"
  apt-get update -qq >&2
  DEBIAN_FRONTEND=noninteractive apt-get install -qqy --no-install-recommends "${missing[@]}" >&2
}

# Usage: bootstrap TREE VARIANT PACKAGE...
bootstrap() {
  local tree=$1 variant=$2
  shift 2
  rm -rf --one-file-system "$tree.partial"
  # In its own mount namespace, an interrupted build leaves nothing mounted.
  unshare --mount mmdebstrap --variant="$variant" --include="$*" --dpkgopt=force-unsafe-io \
    "$SUITE" "$tree.partial" >"$cache/base.log" 2>&1 9>&- ||
    { tail -n 20 "$cache/base.log" >&2; die "mmdebstrap failed. See $cache/base.log."; }
  mv "$tree.partial" "$tree"
}

build_base() {
  say "building a Debian $SUITE tree, which takes a few minutes"
  bootstrap "$base" apt "${PACKAGES[@]}"
}

configure() {
  # Not every kind of host has Docker.
  chroot "$root" /usr/sbin/groupadd --force --system docker
  chroot "$root" /usr/sbin/useradd --create-home --uid $TESTER_ID --shell /bin/bash --groups systemd-journal,docker tester
  mkdir -p "$root"/var/lib/systemd/linger "$root"/etc/containers/containers.conf.d \
    "$root"/etc/systemd/{system,user,journald}.conf.d
  touch "$root/var/lib/systemd/linger/tester"

  # Tests start the servers they need, and expect every port to be free.
  find "$root/etc/systemd/system" -type l -regextype posix-extended \
    -regex '.*\.wants/(nginx|haproxy|caddy|redis|postgres|php|uwsgi|docker|containerd|pebble|nftables|apt-|dpkg-|podman|netavark|ssh|miniflux|prometheus|rabbitmq|epmd|mariadb|apache).*' -delete
  rm -rf "$root"/{etc,var/lib}/postgresql/*
  # These belong to the outer kernel.
  ln -s /dev/null "$root/etc/systemd/system/systemd-modules-load.service"
  ln -s /dev/null "$root/etc/systemd/system/systemd-sysctl.service"
  ln -s /dev/null "$root/etc/systemd/system/systemd-binfmt.service"
  ln -s /dev/null "$root/etc/systemd/system/console-getty.service"

  echo socket-gen-test >"$root/etc/hostname"
  printf '127.0.0.1 localhost socket-gen-test\n::1 localhost\n' >"$root/etc/hosts"
  rm -f "$root/etc/resolv.conf"
  echo 'nameserver 127.0.0.1' >"$root/etc/resolv.conf"

  # Where the outer kernel keeps its controllers on cgroup v1, there is no pids controller here.
  printf '[containers]\npids_limit = 0\n' >"$root/etc/containers/containers.conf.d/test-host.conf"
  printf '[Journal]\nRateLimitBurst=0\n' >"$root/etc/systemd/journald.conf.d/test-host.conf"
  # For thousands of connections. systemd lowers this to the outer machine's hard limit.
  printf '[Manager]\nDefaultLimitNOFILE=524288\n' | tee "$root"/etc/systemd/{system,user}.conf.d/test-host.conf >/dev/null
  # pasta needs it, and nspawn makes it for root only.
  echo 'z /dev/net/tun 0666' >"$root/etc/tmpfiles.d/test-host.conf"
}

# Boots the base once to configure it and import the images, and keeps everything but /usr.
build_seed() (
  say 'building the test images'
  select_instance "seed-$$"
  # Every kind's seed is made in namespaces, from its base alone.
  extra=
  eval "$namespace_functions"
  trap remove EXIT
  populate "$base"
  configure
  start
  cp -r "$here/images" "$root/opt/images"
  run --root bash /opt/images/build.sh /opt/images/out "${IMAGES[@]}" >&2 </dev/null
  run --root bash /opt/images/load.sh /opt/images/out >&2 </dev/null
  run bash /opt/images/load.sh /opt/images/out >&2 </dev/null
  stop
  umount "$root/usr"
  rm -rf "$root/opt/images" "$root"/var/log/journal/*
  mv "$root" "$seed"
)

# A tree is never changed once built, so other checkouts and running instances keep theirs.
prune() {
  local tree
  find "$cache/trees" -mindepth 1 -maxdepth 1 -mtime +7 | while read -r tree; do
    grep -qsxF "$tree" "$cache"/instances/*/base || rm -rf --one-file-system "$tree"
  done
}

create_trees() {
  extra=${EXTRAS[0]:+$cache/trees/extra-$(echo "$SUITE ${EXTRAS[*]}" | digest)}
  base=$cache/trees/base-$(echo "$SUITE" "${PACKAGES[@]}" "${FROM_CONDA[@]}" | digest)
  seed=$cache/trees/seed-$({
    echo "$base" "${IMAGES[@]}"
    declare -f configure
    cd "$here/images" && find . -type f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum
  } | digest)
  mkdir -p "$cache"/{trees,instances}
  if [[ ! -d $base || ! -d $seed || ! -d ${extra:-/} ]] || ! command -v systemd-nspawn >/dev/null; then
    {
      flock 9
      install_tools
      [[ -d $base ]] || build_base
      [[ -d $seed ]] || build_seed
      [[ -d ${extra:-/} ]] || bootstrap "$extra" extract "${EXTRAS[@]}"
      touch "$base" "$seed" ${extra:+"$extra"}
      prune
    } 9>"$cache/lock"
  fi
  touch "$base" "$seed" ${extra:+"$extra"}
}

create() { create_trees; }

# Instances

# Only /usr is an overlay, because podman cannot keep its own overlays on one.
populate() {
  local source=$1 layers
  mkdir -p "$root/usr" "$instance"/{upper,work}
  printf '%s\n' "$base" "$extra" >"$instance/base"
  tar -C "$source" --exclude=./usr --exclude='*/containers/storage/overlay' --numeric-owner --xattrs -c . |
    tar -C "$root" --numeric-owner --xattrs --xattrs-include='*' -xp
  # Image layers are large and never written to.
  for layers in {var/lib,home/tester/.local/share}/containers/storage/overlay; do
    [[ ! -d $source/$layers ]] || cp -al "$source/$layers" "$root/$layers"
  done
  mount -t overlay overlay -o "lowerdir=$base/usr${extra:+:$extra/usr},upperdir=$instance/upper,workdir=$instance/work" "$root/usr"
}

# The instance's cgroup in each hierarchy that systemd manages. Two caches may use one name.
cgroups() {
  local mount suffix
  suffix=$(echo "$cache" | digest)
  for mount in $(findmnt -rnt cgroup2 -o TARGET | head -n1) $(findmnt -rnt cgroup -O name=systemd -o TARGET | head -n1); do
    echo "$mount/socket-gen-test-$name-$suffix"
  done
}

# Sets $pid to the instance's PID 1. The root is compared because process ids are reused.
running() {
  [[ -s $instance/pid ]] && read -r pid <"$instance/pid" && [[ /proc/$pid/root -ef $root ]]
}

require_running() { running || die "The instance \"$name\" is not running. Start it with: $0 boot"; }

find_init() {
  [[ -d /proc/$1 ]] || { tail -n 20 "$instance/console.log" >&2; die 'systemd-nspawn exited.'; }
  local child
  for child in $(grep -lsx "PPid:.$1" /proc/[0-9]*/status | cut -d/ -f3); do
    if grep -qsx systemd "/proc/$child/comm"; then
      echo "$child" >"$instance/pid"
      return 0
    fi
  done
  return 1
}

join_cgroups() {
  local cgroup
  for cgroup in $(cgroups); do
    mkdir -p "$cgroup"
    echo $BASHPID >"$cgroup/cgroup.procs"
  done
}

start() {
  local files
  files=$(ulimit -Hn)
  (
    join_cgroups
    cd /
    # SYSTEMD_SECCOMP=0 drops nspawn's own filter, which stops podman. It is not passed on.
    exec setsid env -i PATH="$PATH" SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 SYSTEMD_SECCOMP=0 SYSTEMD_NSPAWN_LOCK=0 \
      systemd-nspawn --directory="$root" --machine="sg-$(echo "$instance" | digest)" --hostname=socket-gen-test \
      --boot --register=no --keep-unit --private-network --capability=all --console=pipe \
      --resolv-conf=off --timezone=off --link-journal=no --rlimit="RLIMIT_NOFILE=$files"
  ) </dev/null >"$instance/console.log" 2>&1 9>&- &
  disown
  wait_for 30 find_init $! || die "The instance did not start. See $instance/console.log."
  require_running
  wait_for 60 test -S "/proc/$pid/root/run/user/$TESTER_ID/bus" || die "The user's systemd did not start."
  # "degraded" is a failure status, and a failed unit is for the tests to judge.
  run --root timeout 120 systemctl is-system-running --wait </dev/null >/dev/null || true
  run timeout 120 systemctl --user is-system-running --wait </dev/null >/dev/null || true
}

is_empty() { ! grep -qs 'populated 1' "$1/cgroup.events"; }

kill_instance() {
  local cgroup
  # The kernel ends a PID namespace with its first process.
  if running; then kill -KILL "$pid"; fi
  for cgroup in $(cgroups); do
    [[ -d $cgroup ]] || continue
    if ! wait_for 2 is_empty "$cgroup"; then
      echo 1 >"$cgroup/cgroup.kill"
      wait_for 30 is_empty "$cgroup" || die "Processes remain in $cgroup."
    fi
    find "$cgroup" -depth -type d -delete
  done
  rm -rf "$instance/pid" "/run/systemd/nspawn/propagate/sg-$(echo "$instance" | digest)"
}

is_stopped() { ! running; }

stop() {
  require_running
  kill -s RTMIN+4 "$pid" # systemd's signal for poweroff
  wait_for 120 is_stopped || die "The instance did not shut down. See $instance/console.log."
  kill_instance
}

remove() {
  kill_instance
  if mountpoint -q "$root/usr"; then umount --lazy "$root/usr"; fi
  rm -rf --one-file-system "$instance"
}

make_instance() { populate "$seed"; }

boot() {
  create
  remove
  mkdir -p "$instance"
  echo "$kind" >"$instance/kind"
  make_instance
  start
}

purge() {
  local directory
  [[ -d $cache/instances ]] || return 0
  {
    flock 9
    for directory in "$cache"/instances/*/; do
      [[ -d $directory ]] || continue
      select_instance "$(basename "$directory")"
      remove
    done
    rm -rf --one-file-system "$cache"/{trees,instances,dependencies,commits,base.log,disk.lock,lock}
  } 9>"$cache/lock"
  rmdir --ignore-fail-on-non-empty "$cache"
}

# Usage: logged CMD...
logged() { "$@" >"$work/log" 2>&1 || { cat "$work/log" >&2; die "$* failed."; }; }

# Builds a commit with its own dependencies, once, and copies its tarball to $work.
pack_commit() {
  local commit tarball
  commit=$(git -c safe.directory="$PWD" rev-parse --quiet --verify "$1^{commit}") ||
    die "This checkout has no commit $1. If it is a shallow clone, run: git fetch --unshallow"
  tarball=$cache/commits/$commit.tgz
  mkdir -p "$cache/commits" "$work/source"
  {
    flock 9
    if [[ ! -e $tarball ]]; then
      say "building commit $1"
      git -c safe.directory="$PWD" archive "$commit" | tar -C "$work/source" -x
      cd "$work/source"
      logged npm ci --ignore-scripts --prefer-offline --no-audit --no-fund
      logged npm pack
      mv ./*.tgz "$tarball"
    fi
  } 9>"$tarball.lock"
  cp "$tarball" "$work/"
}

# npm runs outside, as the instance has no network. Dependencies are cached by the tarball's manifest.
install_package() (
  require_running
  work=$(mktemp -d "$instance/pack.XXXXXX")
  trap 'rm -rf "$work"' EXIT
  cd "$here/../.."
  if (($#)); then pack_commit "$1"; else logged npm pack --pack-destination "$work"; fi
  tar -C "$work" --no-same-owner -xf "$work"/*.tgz

  prefix=$cache/dependencies/$(digest <"$work/package/package.json")
  mkdir -p "$cache/dependencies"
  {
    flock 9
    if [[ ! -d $prefix ]]; then
      npm install --global --prefix "$work/prefix" --prefer-offline --no-audit --no-fund --loglevel=error "$work"/*.tgz >&2
      mv "$work/prefix" "$prefix"
    fi
  } 9>"$prefix.lock"

  package=lib/node_modules/socket-gen
  [[ -e $prefix/bin/socket-gen ]] || { rm -rf "$prefix"; die 'The tarball has no socket-gen executable. Check "bin" and "files" in package.json.'; }
  [[ ! -d $prefix/$package/node_modules ]] || cp -a "$prefix/$package/node_modules" "$work/package/"
  rm -rf "${root:?}/usr/local/$package"
  mkdir -p "$root/usr/local/lib/node_modules"
  mv "$work/package" "$root/usr/local/$package"
  cp -a "$prefix/bin/." "$root/usr/local/bin/"
  chmod +x "$root/usr/local/bin/socket-gen"
  deliver
)

# Makes $root/usr/local the instance's own, as it already is in namespaces.
deliver() { :; }

# Usage: exec_inside CGROUP CMD...
# nsenter hands over argv and the standard streams untouched, where systemd-run would expand $ and %.
exec_inside() {
  local cgroup=/proc/$pid/root$1
  [[ -d $cgroup ]] || mkdir -p "$cgroup"
  echo $BASHPID >"$cgroup/cgroup.procs"
  ulimit -Sn hard
  exec env -i PATH=$GUEST_PATH nsenter --target "$pid" --all "${@:2}"
}

enter() {
  local id=$TESTER_ID account=tester home=/home/tester slice=user.slice/user-$TESTER_ID.slice
  local session=("XDG_RUNTIME_DIR=/run/user/$id" "DBUS_SESSION_BUS_ADDRESS=unix:path=/run/user/$id/bus")
  if [[ ${1-} == --root ]]; then
    shift
    id=0 account=root home=/root slice=system.slice session=()
  fi
  (($#)) || die 'run needs a command.'
  require_running
  # Like a login session, join the instance's cgroups: podman and the journal look there.
  exec_inside "/sys/fs/cgroup/$slice/host-run.scope" setpriv --reuid=$id --regid=$id --init-groups \
    env -i --chdir=$home -- PATH=$GUEST_PATH LANG=C.UTF-8 SHELL=/bin/bash TERM="${TERM:-dumb}" \
    USER=$account LOGNAME=$account HOME=$home "${session[@]}" "$@"
}

run() { (enter "$@"); }

main() {
  local command=${1-} wanted=${SOCKET_GEN_KIND:-debian}
  case $command in
    create | boot | reboot | install | run | shell | running | path | remove | purge) shift ;;
    help | -h | --help) usage; exit ;;
    *) usage >&2; exit 2 ;;
  esac
  ((EUID == 0)) || die 'The test host needs root, to make namespaces and mounts. Run this with sudo.'
  umask 022
  select_instance "${SOCKET_GEN_HOST:-default}"
  # An instance stays the kind that it was booted as.
  [[ $command == create || $command == boot || ! -s $instance/kind ]] || read -r wanted <"$instance/kind"
  select_kind "$wanted"
  case $command in
    reboot) stop; start ;;
    install) install_package "$@" ;;
    run) enter "$@" ;;
    shell) enter "$@" bash --login ;;
    path) echo "$root" ;;
    *) "$command" ;;
  esac
}

# On one line, so that bash reads no further if this file changes during a long command.
main "$@"; exit
