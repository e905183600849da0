#!/bin/bash
# Runs inside the test host. Makes a root filesystem for each directory here, from the host's own binaries.
#
# To add an image, add a directory with a recipe.sh. It runs in the image's root, which already has
# busybox and a copy of the directory's files/. It sets $tag, and adds Containerfile instructions to $config.
#
# Usage: build.sh OUT [NAME...]
set -euo pipefail

images=$(dirname "$(realpath "$0")")
out=$1
shift
(($#)) || set -- "$images"/*/

add_files() { cp -a --parents "$@" .; }

# Copies programs or plugins with the libraries that they load.
add_programs() {
  cp -L --parents "$@" .
  { ldd "$@" 2>/dev/null || true; } | awk '/^\t/ { for (i = 1; i <= NF; i++) if ($i ~ /^\//) print $i }' |
    sort -u | xargs -r cp -L --parents -t .
}

# Usage: add_user NAME ID [HOME]
add_user() {
  echo "$1:x:$2:$2:$1:${3:-/}:/bin/sh" >>etc/passwd
  echo "$1:x:$2:" >>etc/group
}

skeleton() {
  mkdir -p usr/{bin,sbin,lib,lib64,local/bin} etc root home/app run var tmp
  ln -s usr/{bin,sbin,lib,lib64} .
  ln -s ../run var/run
  chmod 1777 tmp
  add_user root 0 /root
  add_user nobody 65534
  add_user app 1000 /home/app
  chown 1000:1000 home/app
  cp /usr/bin/busybox usr/bin/
}

# Last, so that a real program wins over the applet of the same name.
link_applets() {
  local name
  for name in $(busybox --list); do
    [[ -e usr/bin/$name ]] || ln -s busybox "usr/bin/$name"
  done
}

for name in "${@%/}"; do (
  directory=$images/${name##*/}
  image=$out/${name##*/}
  mkdir -p "$image"
  cd "$image"
  skeleton
  [[ ! -d $directory/files ]] || cp -r "$directory/files/." .
  tag=
  config=('ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin')
  # shellcheck source=/dev/null
  source "$directory/recipe.sh"
  link_applets
  chmod -R go+rX .
  tar --numeric-owner -cf "$image.tar" .
  printf '%s\n' "${config[@]/#/--change=}" "$image.tar" "$tag" >"$image.args"
) done
