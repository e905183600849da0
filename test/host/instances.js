// The instances that the host tests run on. SOCKET_GEN_HOSTS says how many work side by side, each on one file at a time.
const first = process.env.SOCKET_GEN_HOST ?? 'default'

export const INSTANCES = Array.from({ length: Number(process.env.SOCKET_GEN_HOSTS ?? 1) }, (_, i) =>
  i === 0 ? first : `${first}-${i + 1}`,
)

export const environmentOf = (instance) => ({ ...process.env, SOCKET_GEN_HOST: instance })
