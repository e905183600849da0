/** Where a name's certificate comes from. `files` is the certificate directory, if it has one that fits. */
export type TlsMode = 'acme' | 'internal' | 'files'

export interface Wanted {
  /** In lower-case ASCII. It may start with `*.`. */
  name: string
  mode: TlsMode
}

/** A pair that has been checked, so that nginx will load it. */
export interface Certificate {
  /** PEM, with its chain. */
  cert: string
  key: string
  expires: Date
  /** It is `default.crt` standing in for a name that it does not cover. */
  fallback: boolean
}
