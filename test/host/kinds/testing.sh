# Debian testing, for the next podman, crun and systemd. It has only what smoke.test.js needs.
SUITE=forky
PACKAGES=(
  systemd systemd-sysv dbus dbus-user-session libpam-systemd passwd mount
  podman crun uidmap catatonit nftables nginx nodejs curl procps iproute2 busybox-static
)
IMAGES=(busybox nginx)
