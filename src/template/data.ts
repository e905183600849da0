// What a template is given when there is no stack. The names are those of the Go socket-gen.

/** It never changes once made, so an engine may cache what it derives from one. */
export interface TemplateHost {
  SocketPath: string
  Name: string
  Overrides: string[]
  /** Templates also know it as `Args`. */
  Config: Map<string, string>
}

export interface TemplateData {
  ListenAddrs: string[]
  SocketActivated: boolean
  Env: Map<string, string>
  Hosts: Map<string, TemplateHost>
  /** Behind `.Func.FileExists`. */
  fileExists: (path: string) => boolean
  /** For a host that the template leaves out. */
  warn?: (text: string) => void
}

/** Throws an InputError that gives the file, line and column. */
export type Template = (data: TemplateData) => string

export const sorted = <Value>(map: Map<string, Value>): [string, Value][] =>
  [...map].sort(([a], [b]) => (a < b ? -1 : 1))
