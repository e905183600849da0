// What is in the files that are written on this machine. Those that `up` renders have their types in stack/plans.
import type { PlannedFile } from '../quadlet/planned.js'
import type { DeclaredVolumes } from '../stack/own-volumes.js'
import type { UnitFacts } from '../stack/plans/units.js'
import type { Ids } from '../system/podman/ownership.js'

/** installed.json. Losing it costs one restart: ownership is in each unit's first line, not here. */
export interface Installation {
  stackFile?: string
  /** The fingerprint with which each unit was last started. It is saved afterwards, so a killed `up` starts it again. */
  units: Record<string, string>
  /** The digest of each unit file as it was written, to tell a hand edit. */
  files: Record<string, string>
  /** The id behind each image's name, for a rollback. */
  images: Record<string, string>
  /** During an update, also those of the units that are to go. Versions before 0.3 stored none. */
  facts?: UnitFacts[]
}

/** A stack's files at one moment, with all that it takes to put them back. */
export interface Setup {
  state: Installation
  files: PlannedFile[]
  nginx?: string
  /** The earlier content of each secret that the update replaces, in base64. */
  secrets?: Record<string, string>
}

/** It stays on disk until it has ended, so that the run after a killed one knows that there is work left. */
export interface Operation {
  kind: 'up' | 'update' | 'rollback' | 'restore'
  /** What to roll back to. A restore has one only while it starts services. */
  before?: Setup
}

/** What one version of a stack was made from. */
export interface Revision {
  file: string
  /** The stack file and the files that were read with it, in base64. */
  inputs: Record<string, string>
  /** The id behind each image's name. */
  images: Record<string, string>
  /** The images' own volumes that it had to name. */
  volumes?: DeclaredVolumes
  /** Only in an earlier version: the secrets that have been replaced since, in base64. */
  secrets?: Record<string, string>
}

export interface History {
  current: Revision
  /** What stands for the content of each mounted config file in the fingerprints. */
  configs: Record<string, string>
  /** The version before the last update, and the one before the last update of each service. */
  previous?: Revision
  services: Record<string, Revision>
}

/** What `update` last did. */
export interface Updates {
  checked: string
  updated: string[]
  /** By the image's name. It is not tried again until the registry has another. */
  refused: Record<string, { id: string; why: string }>
}

/** Who has written to each volume and directory. */
export interface OwnerMemory {
  /** By image id and user. Looking one up takes several podman calls. */
  users: Record<string, Ids | undefined>
  /** The stores that mapped services write to. Their files are yours, so going back would lock those services out. */
  yours: string[]
  /** The stores in which a search found nothing of a sub-uid. */
  searched: string[]
}

export interface Failure {
  count: number
  retryAt: string
  error: string
  /** A digest of `proxy.acme`. With other settings, the name is tried again at once. */
  settings: string
}

/** What the CA has said of when to renew a certificate. Times are in milliseconds. */
export interface Advice {
  /** A digest of the certificate that it is about. */
  certificate: string
  askAt: number
  start?: number
  end?: number
  renewAt?: number
}

/** Only a service's own scripts write its record. It is two lines of FIELD=VALUE, of which one outlasts a boot. */
export interface ServiceRecord {
  phase: 'down' | 'starting' | 'ready' | 'stopping' | 'failed'
  health?: 'well' | 'sick'
  /** The fingerprint with which it was last started. */
  version?: string
  starts?: string
  /** The status or signal of that version's last failure. */
  exit?: string
  /** It has been ready at least once, so its starts have a time limit. */
  ever?: string
  /** How its last run on a timer ended: "ok", "stopped", or the status or signal with which it failed. */
  result?: string
  /** When that was, in seconds since 1970. */
  ran?: string
}

/** What undoes a `migrate` that has not ended. Each thing is noted before it is done. */
export interface Move {
  /** Docker's. */
  socket: string
  /** The kernel's id for the boot in which it began. */
  boot: string
  /** At "stop" Docker's containers may have been stopped, and at "up" the stack may run. */
  stage: 'copy' | 'stop' | 'up'
  /** In the order in which they start. */
  containers: { id: string; name: string; running: boolean; restart: string }[]
  /** One that existed was empty. */
  volumes: { name: string; existed: boolean }[]
  /** The names that were given to Docker's images, and the id that each had in podman before. */
  tags: { name: string; before?: string }[]
}
