import type { KnownImage } from './known-images.js'
import type { Mapping } from './mappings.js'
import type { Dict } from './values.js'

/** Adds a note of one rank at a key of the service. */
type Say = (key: string, message: string, item?: string) => void

/** A service on its way from Compose to the stack. */
export interface Draft {
  /** Its name in Compose, and in the stack. They differ where that name is reserved. */
  key: string
  name: string
  from: Dict
  to: Dict
  image: string
  known?: KnownImage
  /** Every variable that it gets, from env files too. */
  environment: Record<string, string>
  /** Variables for its private env file. */
  hidden: Record<string, string>
  /** The ports that it surely listens on. */
  ports: number[]
  routes: Dict[]
  /** The ports that it publishes. */
  mappings: Mapping[]
  /** The service whose network it shares. */
  joins?: Draft
  /** Whether another service waits for it to finish. */
  job?: boolean
  note: Say
  guess: Say
  blocker: Say
}
