# apparmor.sh NAME
# Loads the AppArmor profile of a root stack's containers. With no new privileges, crun stacks its own profile on the
# container's, and podman's default then lets no process signal another. This one confines as that does, but allows it.
. "${0%/*}/common.sh"
! grep -qs "^$1 " /sys/kernel/security/apparmor/profiles || exit 0
apparmor_parser --replace --skip-cache <<END || fail "cannot load the AppArmor profile $1. If AppArmor is now off, run socket-gen up again."
profile $1 flags=(attach_disconnected,mediate_deleted) {
  capability,
  file,
  network,
  umount,
  # The container's own process namespace bounds these.
  signal,
  ptrace (readby, tracedby),
  ptrace (read, trace) peer={$1,crun}*,

  deny mount,
  deny /proc/* w,
  deny /proc/{acpi,asound,bus,driver,fs,irq,pressure,scsi,sys}/** w,
  deny /proc/kcore r,
  deny /sys/[^f]*/** w,
  deny /sys/fs/[^c]*/** w,
  deny /sys/{firmware,kernel/security,devices/virtual/powercap}/** rw,
}
END
