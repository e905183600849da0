# The default host, with runc in place of crun.
EXTRAS=(runc)

make_instance() {
  populate "$seed"
  printf '[engine]\nruntime = "runc"\n' >"$root/etc/containers/containers.conf.d/runc.conf"
}
