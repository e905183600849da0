// The TLS settings under `proxy`.
import { z } from 'zod'
import { matching, text } from '../input/fields.js'
import { settings } from '../input/validate.js'
import { command } from './compose-fields.js'

export const tlsSettings = {
  certs: text.optional().describe('A watched directory of `NAME.crt` and `NAME.key` files.'),
  acme: settings({
    email: matching(/^[^\s@]+@[^\s@]+$/, 'an email address')
      .optional()
      .describe("The account's contact."),
    directory: matching(/^https:\/\/\S+$/, 'an https URL')
      .optional()
      .describe("The CA's directory. Default: Let's Encrypt."),
    ca: text.optional().describe('A root certificate with which to verify a private CA.'),
    dns_hook: command.optional().describe('A command that sets and clears DNS-01 records, for wildcards.'),
  })
    .prefault({})
    .describe('How `tls: acme` gets certificates.'),
}

/** The same in the plan, with `certs` and `acme.ca` made absolute. */
export type TlsPlan = z.output<z.ZodObject<typeof tlsSettings>> & {
  /** The stack file's directory, in which `dns_hook` runs. */
  dir: string
}
