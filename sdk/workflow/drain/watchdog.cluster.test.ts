import { join } from 'node:path';
import { describe } from 'vitest';
import { watchdogSuite } from '../../../test/engine/watchdog-suite.js';
import { installNode } from '../../../test/stack/node.js';

describe.each([20, 22, 24] as const)('the watchdog on Node %i', (line) => {
  watchdogSuite(async () => join(await installNode(line), 'bin/node'));
});
