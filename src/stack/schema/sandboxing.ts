// In [Service], sandboxing acts on podman: it stops it from starting, or does nothing for the workload.
// So each such directive is translated to what the container has for it, or refused with the key to use.

/** A key of [Container], with its value. */
type Directive = readonly [key: string, value: true | { raw: string }]

const raw = (key: string, text: string): Directive => [key, { raw: text }]
const isOn = (value: string) => /^(1|yes|true|on)$/i.test(value)

/** Gives [Container] directives, or nothing for a value that has no equivalent. */
type Translate = (value: string) => Directive[] | undefined

const alreadySo: Translate = (value) =>
  isOn(value) || /^(read-only|tmpfs|strict|private)$/.test(value) ? [] : undefined

const ulimit =
  (name: string): Translate =>
  (value) =>
    /^(\d+|infinity)(:(\d+|infinity))?$/.test(value)
      ? [raw('PodmanArgs', `--ulimit=${name}=${value.replaceAll('infinity', '-1')}`)]
      : undefined

/** A container has these anyway. Its /tmp is its own, and goes with it. */
const ALREADY_SO = `PrivateDevices PrivateIPC PrivateMounts PrivateNetwork PrivatePIDs PrivateTmp
  ProtectClock ProtectControlGroups ProtectHome ProtectHostname ProtectKernelLogs
  ProtectKernelModules ProtectKernelTunables`.split(/\s+/)

const TRANSLATED: Record<string, Translate> = {
  ...Object.fromEntries(ALREADY_SO.map((key) => [key, alreadySo])),
  Environment: (value) => [raw('Environment', value)],
  InaccessiblePaths: (value) => value.split(/\s+/).map((path) => raw('Mask', path.replace(/^[-+]+/, ''))),
  KillSignal: (value) => [raw('PodmanArgs', `--stop-signal=${value}`)],
  LimitCORE: ulimit('core'),
  LimitMEMLOCK: ulimit('memlock'),
  LimitNOFILE: ulimit('nofile'),
  LimitNPROC: ulimit('nproc'),
  NoNewPrivileges: (value) => (isOn(value) ? [['NoNewPrivileges', true]] : undefined),
  ProtectSystem: (value) => (isOn(value) || /^(full|strict)$/.test(value) ? [['ReadOnly', true]] : undefined),
  UMask: (value) => [raw('PodmanArgs', `--umask=${value}`)],
}

const USE_INSTEAD = {
  user: 'User Group DynamicUser PAMName',
  group_add: 'SupplementaryGroups',
  userns_mode: 'PrivateUsers UserNamespacePath',
  working_dir: 'WorkingDirectory',
  env_file: 'EnvironmentFile PassEnvironment',
  command: 'ExecStart',
  image: 'RootDirectory RootImage RootEphemeral ExtensionImages ExtensionDirectories MountAPIVFS',
  cap_drop: 'CapabilityBoundingSet SecureBits RestrictRealtime PrivateBPF',
  cap_add: 'AmbientCapabilities ProtectClock ProtectKernelModules ProtectKernelLogs',
  new_privileges: 'NoNewPrivileges',
  devices: 'PrivateDevices',
  read_only: 'ProtectSystem',
  volumes:
    'BindPaths BindReadOnlyPaths ReadWritePaths ReadOnlyPaths ReadWriteDirectories ReadOnlyDirectories ExecPaths ' +
    'NoExecPaths MountImages MountFlags ProtectHome PrivateTmp',
  tmpfs: 'TemporaryFileSystem',
  secrets: 'LoadCredential LoadCredentialEncrypted SetCredential SetCredentialEncrypted ImportCredential',
  network: 'PrivateNetwork NetworkNamespacePath',
  ulimits: 'LimitCORE LimitMEMLOCK LimitNOFILE LimitNPROC',
  'quadlet.Mask': 'InaccessibleDirectories',
  'quadlet.SecurityLabelType': 'SELinuxContext SmackProcessLabel',
  'quadlet.SeccompProfile':
    'SystemCallFilter SystemCallArchitectures SystemCallErrorNumber SystemCallLog RestrictAddressFamilies ' +
    'RestrictNamespaces RestrictFileSystems RestrictSUIDSGID MemoryDenyWriteExecute LockPersonality',
  'quadlet.PodmanArgs': 'ProtectProc ProcSubset IPCNamespacePath AppArmorProfile DelegateNamespaces Personality',
}

const OURS: Record<string, Record<string, string>> = {
  quadlet: {
    Image: 'Use "image".',
    Rootfs: 'Use "image".',
    Network: 'Use "network", so that "up" can say who has one.',
    Pod: 'Use "links".',
    ContainerName: 'Use "container_name".',
    ServiceName: 'It comes from the names of the stack and the service.',
  },
  'systemd.service': { Type: 'To wait for readiness, use "healthcheck" or quadlet.Notify.' },
  'systemd.socket': { Accept: 'One process takes all connections.', Service: 'It starts this service.' },
}

export const translation = (key: string, value: string): Directive[] | undefined => TRANSLATED[key]?.(value)

export function refusalOf(section: string, key: string, values: string[]): string | undefined {
  const ours = OURS[section]?.[key]
  if (ours) return `is set by socket-gen. ${ours}`
  if (section !== 'systemd.service' || values.every((value) => translation(key, value))) return undefined
  const [instead] = Object.entries(USE_INSTEAD).find(([, keys]) => keys.split(' ').includes(key)) ?? []
  if (!instead && !(key in TRANSLATED)) return undefined
  return `would act on podman, not on the service. Use "${instead ?? 'quadlet.PodmanArgs'}" instead.`
}
