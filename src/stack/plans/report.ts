// What the watcher made of each host, kept for `status`.

export interface HostReport {
  /** Its path from the watched directory. */
  host: string
  /** None if it was left out. */
  names: string[]
  path?: string
  /** "socket", or a TCP address. */
  target?: string
  warnings?: string[]
}

export interface Report {
  hosts: HostReport[]
  certificates: Record<string, { expires: string; fallback: boolean }>
}
