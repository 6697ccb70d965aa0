import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string) => fileURLToPath(new URL(path, import.meta.url));
const everywhere = ['**/node_modules/**', 'dist/**'];
const onServers = '**/*.cluster.test.ts';
const inBrowser = '**/*.browser.test.ts';
const installing = 'test/package/install.test.ts';

export default defineConfig({
  resolve: {
    alias: [
      { find: /^perdure$/, replacement: source('sdk/index.ts') },
      { find: /^perdure\/(client|testing)$/, replacement: source('sdk/$1/index.ts') },
      { find: /^perdure\/embedded$/, replacement: source('runtime/embedded.ts') },
    ],
  },
  test: {
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // The default leaves one of two cores idle, and most tests wait for timers or other processes.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 20 } },
    projects: [
      {
        extends: true,
        test: { name: 'local', include: ['**/*.test.ts'], exclude: [...everywhere, onServers, inBrowser, installing] },
      },
      { extends: true, test: { name: 'browser', include: [inBrowser], exclude: everywhere } },
      { extends: true, test: { name: 'install', include: [installing] } },
      {
        extends: true,
        test: {
          name: 'cluster',
          include: [onServers, 'test/behaviour/**/*.test.ts'],
          exclude: everywhere,
          env: { PERDURE_TEST_SUITE: 'cluster' },
          globalSetup: ['test/stack/global-setup.ts'],
          // These mostly wait for rebalances and rollouts. Each file has its own keyspace, topics and ports.
          maxWorkers: 2,
          testTimeout: 240_000,
          hookTimeout: 240_000,
        },
      },
    ],
  },
});
