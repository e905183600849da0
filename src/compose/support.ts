// Every key of the Compose specification, and what becomes of it here. The converter and the docs both follow this.

export type Support = 'supported' | 'different' | 'not supported'

export interface Key {
  name: string
  support: Support
  /** How it differs, or what to do instead. */
  note?: string
}

const marked =
  (support: Support) =>
  (names: string, note?: string): Key[] =>
    names.split(/\s+/).map((name) => ({ name, support, note }))

const [same, differs, absent] = [marked('supported'), marked('different'), marked('not supported')]

const NEEDS_CONTROLLER = 'systemd enforces it, if your account has been given that cgroup controller.'
const SWARM = 'It is for Swarm.'

export const SERVICE_KEYS: Key[] = [
  same(`annotations cap_add cap_drop cgroup command configs container_name dns_opt dns_search entrypoint env_file
    environment expose extends extra_hosts healthcheck hostname image init ipc label_file labels links pid platform
    profiles read_only secrets shm_size stdin_open stop_grace_period stop_signal tmpfs tty user userns_mode uts
    volumes working_dir`),
  same('deploy depends_on', 'See its own table.'),
  differs('build', '`socket-gen up` builds each time, from the cache. `socket-gen compose up` builds what is missing.'),
  differs('cpus cpu_period cpu_quota cpu_shares cpuset mem_limit mem_reservation pids_limit', NEEDS_CONTROLLER),
  differs('device_cgroup_rules', 'It is left out of a rootless stack.'),
  differs('devices', 'Your account must be allowed to open the device.'),
  differs('dns', 'The gateway asks that server. One in another container is asked over TCP.'),
  differs('domainname', 'It becomes part of the host name.'),
  differs('external_links', 'The two projects must share a network, and an alias is left out.'),
  differs('gpus', "It becomes a CDI device, so podman needs the vendor's CDI file."),
  differs('group_add', "Your account's groups replace it where a device or a folder needs them."),
  differs('memswap_limit', `Swap is at most as large as the memory. ${NEEDS_CONTROLLER}`),
  differs('network_mode', '`host`, `none`, `bridge` and `service:NAME` work. Calls from `host` are not recorded.'),
  differs('networks', 'Services reach each other through the gateway, over TCP.'),
  differs('oom_score_adj', 'A value below 0 needs root.'),
  differs('ports', 'A service that publishes a UDP port is put on a bridge, and its calls are not recorded.'),
  differs('privileged', 'It gives all that your account has, and no more.'),
  differs('pull_policy', '`daily`, `weekly` and `every_…` act as `missing`.'),
  differs('restart', '`on-failure:N` loses its limit. With no `restart`, a service still starts at boot.'),
  differs('runtime', 'podman must know the runtime. `runc` means its default one.'),
  differs('scale', 'Replicas with a health check restart when their number changes.'),
  differs('security_opt', 'An AppArmor profile needs root.'),
  differs('sysctls', 'Only those of a namespace that the container owns can be set.'),
  differs('ulimits', "They are lowered to your account's own."),
  differs('use_api_socket', "It gives podman's socket, without registry logins. So does a mount of Docker's socket."),
  differs('volumes_from', "An image's own `VOLUME` is shared only if its service lists it."),
  absent('logging', 'Logs go to the journal.'),
  absent('post_start pre_stop', 'Run it in the entrypoint.'),
  absent('attach', 'Give --no-attach to "socket-gen compose up".'),
  absent(`blkio_config cgroup_parent cpu_count cpu_percent cpu_rt_period cpu_rt_runtime credential_spec develop isolation
    mac_address mem_swappiness models oom_kill_disable provider pull_refresh_after storage_opt`),
].flat()

/** The other places in a file, by their path. */
export const OTHER_KEYS: Record<string, Key[]> = {
  'The top level': [
    same('configs name networks secrets services version volumes'),
    differs('include', 'It takes local files only.'),
    absent('models'),
  ].flat(),
  'services.NAME.build': [
    same(`additional_contexts args context dockerfile_inline extra_hosts labels network pull shm_size ssh tags target
      ulimits`),
    differs('dockerfile', 'podman builds it, so a `# syntax=` line and `COPY --parents` do not work.'),
    differs('secrets', '`uid`, `gid` and `mode` are ignored.'),
    differs('no_cache', 'The image is built only when it is missing, or with `--build` or `--pull`.'),
    differs('platforms', "One is built: this machine's, or else the first."),
    differs('cache_from cache_to isolation provenance sbom', 'It is ignored, since the image holds the same.'),
    absent('entitlements no_cache_filter privileged'),
  ].flat(),
  'services.NAME.depends_on.NAME': [
    differs('condition', 'A service that others wait for to complete runs once, and again when it changes.'),
    differs('required', 'With `false`, a service that its profile leaves out is skipped. One that fails is not.'),
    absent('restart'),
  ].flat(),
  'services.NAME.deploy': [
    same('replicas restart_policy.condition'),
    differs('resources.limits resources.reservations.memory', NEEDS_CONTROLLER),
    differs('resources.reservations.devices', 'A GPU becomes a CDI device.'),
    absent(`resources.reservations.cpus resources.reservations.generic_resources restart_policy.delay
      restart_policy.max_attempts restart_policy.window`),
    absent('endpoint_mode labels mode placement rollback_config update_config', SWARM),
  ].flat(),
  'services.NAME.healthcheck': [
    same('disable interval retries start_period test timeout'),
    absent('start_interval'),
  ].flat(),
  'services.NAME.networks.NAME': [
    differs('aliases', '`PROJECT-SERVICE-N` leads to any replica.'),
    differs(
      'ipv4_address',
      "It cannot be the subnet's first, and a program can bind only the service's first address.",
    ),
    absent('driver_opts gw_priority interface_name ipv6_address link_local_ips mac_address priority'),
  ].flat(),
  'services.NAME.ports': [same('host_ip mode protocol published target'), absent('app_protocol name')].flat(),
  'services.NAME.volumes': [
    same('bind.propagation bind.selinux read_only source target tmpfs.mode tmpfs.size volume.nocopy volume.subpath'),
    differs('type', '`bind`, `volume` and `tmpfs` work.'),
    differs('bind.create_host_path', 'A missing directory is made even with `false`.'),
    absent('bind.recursive consistency image volume.labels'),
  ].flat(),
  'services.NAME.configs': [same('source target'), absent('gid mode uid')].flat(),
  'services.NAME.secrets': same('gid mode source target uid'),
  'networks.NAME': [
    same('internal'),
    differs('external name', "It joins your account's stacks, and not Docker's containers. It need not exist first."),
    differs('driver', '`bridge` works. For `macvlan` or `ipvlan`, publish ports or use `network_mode: host`.'),
    differs('ipam', 'A stack has one private `subnet`, from /16 to /29. The other keys are left out.'),
    absent('attachable driver_opts enable_ipv4 enable_ipv6 labels'),
  ].flat(),
  'volumes.NAME': [
    same('external name'),
    differs('driver', 'Only `local` works.'),
    differs('driver_opts', 'A bind or a tmpfs works. Mount an NFS or CIFS share on the machine, and name its path.'),
    absent('labels'),
  ].flat(),
  'secrets.NAME': [same('environment external file name'), absent('driver driver_opts labels template_driver')].flat(),
  'configs.NAME': [same('content environment file'), absent('external labels name template_driver')].flat(),
}
