// The TLS settings under `proxy`.
import { z } from 'zod'
import { matching, text } from '../../input/fields.js'
import { settings } from '../../input/validate.js'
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
    profile: matching(/^\S+$/, "a profile's name")
      .optional()
      .describe("The kind of certificate to order, such as Let's Encrypt's `shortlived`. Default: the CA's choice."),
    eab: settings({
      key_id: matching(/^\S+$/, 'a key id').describe('The key id that the CA gave you.'),
      hmac_key_file: text.describe('A file that holds the HMAC key that goes with it.'),
    })
      .optional()
      .describe('External account binding, for a CA with which you need an account first.'),
    dns_hook: command.optional().describe('A command that sets and clears DNS-01 records, for wildcards.'),
  })
    .prefault({})
    .describe('How `tls: acme` gets certificates.'),
}

/** The same in the plan, with its paths made absolute. */
export type TlsPlan = z.output<z.ZodObject<typeof tlsSettings>> & {
  /** The stack file's directory, in which `dns_hook` runs. */
  dir: string
}
