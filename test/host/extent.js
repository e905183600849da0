// SOCKET_GEN_THOROUGH=1 adds the slow repeats: more rounds, and the same tests for other accounts and peers.
export const THOROUGH = process.env.SOCKET_GEN_THOROUGH === '1'

export const ROUNDS = THOROUGH ? 20 : 3

/** The first of these cases, or all of them in a thorough run. */
export const firstOrAll = (cases) => (THOROUGH ? cases : cases.slice(0, 1))
