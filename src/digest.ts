// node:crypto is slow to load, and `status` and `exec` seldom need it.
export const digest = (content: string | Buffer): string =>
  process.getBuiltinModule('node:crypto').createHash('sha256').update(content).digest('hex')
