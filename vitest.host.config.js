import { defineConfig } from 'vitest/config'
import { INSTANCES } from './test/host/instances.js'

export default defineConfig({
  test: {
    include: ['test/host/*.test.js'],
    globalSetup: ['test/host/global-setup.js'],
    // A file has its host, and that host's ports, to itself.
    maxWorkers: INSTANCES.length,
    testTimeout: 420_000,
    hookTimeout: 420_000,
    expect: { requireAssertions: true, poll: { timeout: 30_000, interval: 100 } },
  },
})
