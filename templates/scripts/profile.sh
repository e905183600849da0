# profile.sh load NAME
# Loads the AppArmor profile of a root stack's containers. With no new privileges, crun stacks its own profile on the
# container's, and podman's default then lets no process signal another. This one confines as that does, but allows it.
. "${0%/*}/lib/base.sh"
! grep -qs "^$name " /sys/kernel/security/apparmor/profiles || exit 0
apparmor_parser --replace --skip-cache <<END || fail "cannot load the AppArmor profile $name. If AppArmor is now off, run socket-gen up again."
profile $name flags=(attach_disconnected,mediate_deleted) {
  capability,
  file,
  network,
  umount,
  # The container's own process namespace bounds these.
  signal,
  ptrace (readby, tracedby),
  ptrace (read, trace) peer={$name,crun}*,

  deny mount,
  deny /proc/* w,
  deny /proc/{acpi,asound,bus,driver,fs,irq,pressure,scsi,sys}/** w,
  deny /proc/kcore r,
  deny /sys/[^f]*/** w,
  deny /sys/fs/[^c]*/** w,
  deny /sys/{firmware,kernel/security,devices/virtual/powercap}/** rw,
}
END
