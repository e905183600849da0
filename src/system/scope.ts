/** Which systemd runs the stack: the user's own (rootless), or the system's. */
export type Scope = 'user' | 'system'

export const currentScope = (): Scope => (process.getuid?.() === 0 ? 'system' : 'user')
