import type { Certificate, TlsMode, Wanted } from '../stack/certificate.js'
import type { Plan } from '../stack/plan.js'
import type { Log } from '../system/log.js'
import { CertificateDirectory } from './directory.js'
import { InternalCertificates } from './internal.js'
import { AcmeCertificates } from './issued.js'
import type { Source } from './source.js'

/** Finds each name's certificate for the watcher. It never uses the network. */
export class CertificateStore {
  private readonly sources = new Map<TlsMode, Source>()

  constructor({ layout, tls, usesAcme }: Plan, log: Log) {
    if (tls.certs) this.sources.set('files', new CertificateDirectory(tls.certs, log))
    if (usesAcme) this.sources.set('acme', new AcmeCertificates(layout, log))
    this.sources.set('internal', new InternalCertificates(layout))
  }

  /** A name with no usable certificate is absent. While a pair is unchanged, it is the same object. */
  async resolve(wanted: Wanted[], warn: (text: string) => void): Promise<Map<string, Certificate>> {
    const found = new Map<string, Certificate>()
    for (const [mode, source] of this.sources) {
      const names = new Set(wanted.filter((one) => one.mode === mode).map(({ name }) => name))
      for (const [name, certificate] of await source.resolve([...names], warn)) found.set(name, certificate)
    }
    return found
  }

  /** Calls back when another pass may give another result. It keeps no process alive. */
  watch(onChange: () => void): void {
    for (const source of this.sources.values()) source.watch(onChange)
  }
}
