# Debian 13 with conda-forge's newer podman and nginx. It has only what smoke.test.js needs.
# crun stays Debian's, since conda-forge's has no eBPF, and so can start no container of root's.
PACKAGES=(
  systemd systemd-sysv dbus dbus-user-session libpam-systemd passwd mount
  podman crun uidmap catatonit nftables nginx nodejs curl procps iproute2 busybox-static
)
FROM_CONDA=(podman=5.8 nginx=1.30)
IMAGES=(busybox nginx)

build_base() {
  local tree=$base.debian prefix=/usr/lib/newer
  command -v micromamba >/dev/null || die 'The kind "newer" needs micromamba. Install it, and put it on the PATH.'
  say "building a Debian $SUITE tree with ${FROM_CONDA[*]}, which takes a few minutes"
  rm -rf --one-file-system "$tree"
  bootstrap "$tree" apt "${PACKAGES[@]}"
  micromamba create --yes --quiet --always-copy --override-channels --channel conda-forge \
    --prefix "$tree$prefix" "${FROM_CONDA[@]}" >&2 9>&-
  # This podman looks for its settings beside itself.
  rm -r "$tree$prefix"/{etc,share}/containers
  ln -s /etc/containers "$tree$prefix/etc/"
  ln -s /usr/share/containers "$tree$prefix/share/"
  ln -sf $prefix/bin/podman "$tree/usr/bin/"
  # quadlet has the path at which podman was installed. Its own name tells it whether it works for a user.
  printf '#!/bin/bash\nPODMAN=/usr/bin/podman exec -a "$0" %s "$@"\n' $prefix/libexec/podman/quadlet \
    >"$tree/usr/libexec/podman/quadlet"
  # A copy, since it goes into an image, where it runs on Debian's libraries.
  cp "$tree$prefix/sbin/nginx" "$tree/usr/sbin/nginx-newer"
  printf '#!/bin/sh\nexec /usr/sbin/nginx-newer -p / "$@"\n' >"$tree/usr/sbin/nginx"
  mv "$tree" "$base"
}
