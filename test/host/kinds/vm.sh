# The default host as a QEMU guest, for what namespaces lack: cgroup controllers, AppArmor and a real shutdown.
# It has no network card. Commands reach it by ssh over a serial port.
IMAGES=(busybox nginx)
EXTRAS=(linux-image-cloud-amd64 kmod apparmor)

configure_guest() {
  local units=$root/etc/systemd/system unit
  chroot "$root" /usr/sbin/depmod "$(ls "$root/usr/lib/modules")"
  rm "$root/etc/containers/containers.conf.d/test-host.conf"
  # Under emulation, these would take much of the boot.
  for unit in systemd-{udevd,udev-trigger,hwdb-update}.service systemd-udevd-{control,kernel}.socket \
    {serial-getty@,getty@,getty-static,ldconfig}.service timers.target; do
    ln -sf /dev/null "$units/$unit"
  done

  # Debian's profiles, but only those for containers.
  cp -a "$extra"/etc/apparmor{,.d} "$root/etc/"
  find "$root/etc/apparmor.d" -maxdepth 1 -type f ! -name crun ! -name runc ! -name podman -delete
  mkdir -p "$units/sysinit.target.wants"
  ln -s /usr/lib/systemd/system/apparmor.service "$units/sysinit.target.wants/"

  cat >"$units/test-host-disk.service" <<'END'
[Unit]
DefaultDependencies=no
Before=sysinit.target
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=modprobe virtio_blk
ExecStart=mount -o ro /dev/vda /usr/local
END
  ln -s ../test-host-disk.service "$units/sysinit.target.wants/"

  cat >"$units/test-host-ssh.service" <<'END'
[Unit]
After=user@1000.service systemd-logind.service
[Service]
RuntimeDirectory=sshd
ExecStart=sh -c 'exec /usr/sbin/sshd -i -f /etc/ssh/test-host.conf <>"$$(echo /dev/vport*)" >&0'
END
  ln -s ../test-host-ssh.service "$units/multi-user.target.wants/"
  printf '%s\n' 'AuthorizedKeysFile /etc/ssh/test-host.pub' 'LoginGraceTime 0' 'MaxSessions 100' >"$root/etc/ssh/test-host.conf"
  ssh-keygen -q -t ed25519 -N '' -C '' -f "$disk.partial/key"
  cp "$disk.partial/key.pub" "$root/etc/ssh/test-host.pub"
  echo "guest $(cat "$root/etc/ssh/ssh_host_ed25519_key.pub")" >"$disk.partial/known_hosts"
}

build_disk() (
  say "building the guest's disk"
  select_instance "disk-$$"
  trap remove EXIT
  rm -rf "$disk.partial"
  mkdir -m 700 "$disk.partial"
  populate "$seed"
  configure_guest
  cp "$extra"/boot/vmlinuz-* "$disk.partial/kernel"
  mke2fs -q -t ext4 -d "$root" "$disk.partial/root.img" 6G >&2
  mv "$disk.partial" "$disk"
)

create() {
  local tool missing=()
  [[ $(uname -m) == x86_64 ]] || die 'The kind "vm" needs an x86-64 machine.'
  for tool in qemu-system-x86_64:qemu-system-x86 qemu-img:qemu-utils socat:socat ssh:openssh-client mke2fs:e2fsprogs; do
    command -v "${tool%:*}" >/dev/null || missing+=("${tool#*:}")
  done
  install_tools "${missing[@]}"
  create_trees
  disk=$cache/trees/disk-$({ echo "$seed $extra" && declare -f configure_guest; } | digest)
  {
    flock 9
    [[ -d $disk ]] || build_disk
  } 9>"$cache/disk.lock"
  touch "$disk"
}

# /usr/local is a disk of its own, which is written out here: copying into the guest would take minutes.
write_local() { mke2fs -qF -t ext4 -O ^has_journal -d "$root/usr/local" "$instance/local.img" 512M >/dev/null; }

make_instance() {
  chmod 700 "$instance"
  mkdir -p "$root/usr/local/bin"
  echo "$disk" >"$instance/base"
  ln -s "$disk" "$instance/disk"
  qemu-img create -q -f qcow2 -F raw -b "$disk/root.img" "$instance/root.qcow2"
  write_local
}

deliver() {
  run --root umount /usr/local </dev/null
  write_local
  run --root mount -o ro /dev/vda /usr/local </dev/null
}

running() { [[ -s $instance/pid ]] && read -r pid <"$instance/pid" && [[ /proc/$pid/cwd -ef $instance ]]; }

start() {
  # Emulated, the guest's clock counts instructions, so that timeouts inside it do not depend on this machine's load.
  local engine=(-accel tcg -icount shift=0)
  # Some virtual machines have /dev/kvm with no processor support behind it, and there the guest never boots.
  if [[ -w /dev/kvm ]] && grep -qwE 'vmx|svm' /proc/cpuinfo; then engine=(-accel kvm); fi
  (
    join_cgroups
    cd "$instance"
    rm -f port ssh
    # This kernel has NVMe and ext4 built in, so it needs no initramfs.
    setsid qemu-system-x86_64 "${engine[@]}" -m 2048 -nodefaults -nic none -display none -no-reboot \
      -kernel disk/kernel -append 'root=/dev/nvme0n1 rootwait rw console=ttyS0 panic=-1 quiet mitigations=off tsc=reliable' \
      -drive file=root.qcow2,if=none,id=root,cache=unsafe -device nvme,drive=root,serial=root \
      -drive file=local.img,if=virtio,format=raw,readonly=on \
      -chardev socket,id=port,path=port,server=on,wait=off -device virtio-serial -device virtserialport,chardev=port \
      -serial stdio &
    echo $! >pid
    wait_for 30 test -S port &&
      timeout 900 setsid ssh -F /dev/null -fNM -S "$instance/ssh" -i disk/key -o BatchMode=yes \
        -o UserKnownHostsFile=disk/known_hosts -o ProxyCommand='socat - UNIX-CONNECT:port' root@guest
  ) </dev/null >>"$instance/console.log" 2>&1 9>&- || die "The guest did not start. See $instance/console.log."
  run --root timeout 600 systemctl is-system-running --wait </dev/null >/dev/null || true
  run timeout 600 systemctl --user is-system-running --wait </dev/null >/dev/null || true
}

stop() {
  require_running
  # The connection may end before the command does.
  run --root systemctl poweroff </dev/null || true
  wait_for 600 is_stopped || die "The guest did not shut down. See $instance/console.log."
  kill_instance
}

exec_inside() {
  local terminal=-T
  [[ ! -t 0 || ! -t 1 ]] || terminal=-t
  # With no master connection, ssh would look for a host of that name.
  exec ssh -F /dev/null -q $terminal -S "$instance/ssh" -o ProxyCommand=false root@guest \
    "{ [[ -d $1 ]] || mkdir -p $1; } && echo \$\$ >$1/cgroup.procs && exec $(printf '%q ' "${@:2}")"
}
