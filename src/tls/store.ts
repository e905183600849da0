import { existsSync } from 'node:fs'
import { namesOf } from '../stack/plans/guests.js'
import { authorityFile } from './paths.js'
import type { Certificate, TlsMode, Wanted } from '../stack/plans/certificate.js'
import type { Plan } from '../stack/plans/proxy.js'
import type { Log } from '../system/log.js'
import { CertificateDirectory } from './directory.js'
import { InternalCertificates } from './internal.js'
import { AcmeCertificates } from './issued.js'
import type { Source } from './source.js'

/** Finds each name's certificate for the watcher. It never uses the network. */
export class CertificateStore {
  private readonly sources: { source: Source; takes: (wanted: Wanted) => boolean }[] = []

  constructor({ layout, tls, usesAcme, guests = [], routes = [] }: Plan, log: Log) {
    const add = (mode: TlsMode, source: Source, names?: Set<string>) =>
      this.sources.push({ source, takes: (wanted) => wanted.mode === mode && (names?.has(wanted.name) ?? true) })
    // A guest that had a proxy of its own keeps the certificates that its clients know.
    for (const guest of guests) {
      const own = routes.filter(({ service }) => service.startsWith(`${guest.layout.name}/`))
      const names = new Set(namesOf({ routes: own }))
      if (guest.tls.certs) add('files', new CertificateDirectory(guest.tls.certs, log), names)
      if (existsSync(authorityFile(guest.layout))) add('internal', new InternalCertificates(guest.layout), names)
    }
    if (tls.certs) add('files', new CertificateDirectory(tls.certs, log))
    if (usesAcme) add('acme', new AcmeCertificates(layout, log))
    add('internal', new InternalCertificates(layout))
  }

  /** A name with no usable certificate is absent. While a pair is unchanged, it is the same object. */
  async resolve(wanted: Wanted[], warn: (text: string) => void): Promise<Map<string, Certificate>> {
    const found = new Map<string, Certificate>()
    for (const { source, takes } of this.sources) {
      const names = new Set(wanted.filter((one) => takes(one) && !found.has(one.name)).map(({ name }) => name))
      for (const [name, certificate] of await source.resolve([...names], warn)) found.set(name, certificate)
    }
    return found
  }

  get settled(): boolean {
    return this.sources.every(({ source }) => source.settled)
  }

  /** Calls back when another pass may give another result. It keeps no process alive. */
  watch(onChange: () => void): void {
    for (const { source } of this.sources) source.watch(onChange)
  }
}
