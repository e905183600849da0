import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/host/*.test.js'],
    globalSetup: ['test/host/global-setup.js'],
    // The files share one host and its ports.
    fileParallelism: false,
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { requireAssertions: true, poll: { timeout: 30_000, interval: 100 } },
  },
})
