import assert from 'node:assert/strict';
import { copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import { PerdureProcess } from '../../support/processes.js';
import { scoped } from '../harness/scope.js';
import { stage } from '../harness/stage.js';
import { median } from '../harness/statistics.js';
import { commandOf, openClient } from '../perdure/checkout.js';
import { ownId, RESULT_TIMEOUT, type Scenario } from './scenario.js';
import { threeCalls } from './workflows.js';

const MODULE = new URL('../perdure/workflows.ts', import.meta.url);

function secondsUntilReady(checkout: string): Promise<number> {
  return scoped(async (scope) => {
    const cwd = await stage(scope, [], { 'node_modules/perdure': checkout });
    await copyFile(MODULE, join(cwd, 'workflows.ts'));
    const began = performance.now();
    const dev = new PerdureProcess(['dev', 'workflows.ts', '--port', '0'], { cwd, command: commandOf(checkout) });
    scope.defer(() => dev.stop('SIGKILL'));
    const url = await dev.ready();
    const seconds = (performance.now() - began) / 1000;

    const client = await openClient(scope, checkout, url);
    assert.equal(await (await client.start(threeCalls, 4, ownId())).result(RESULT_TIMEOUT), 7);
    return seconds;
  });
}

export const dev: Scenario = {
  about: 'The start of `perdure dev` with a TypeScript module and no data',
  only: 'embedded',
  async run({ scaled, checkout }) {
    const times: number[] = [];
    while (times.length < scaled(10)) times.push(await secondsUntilReady(checkout));
    return {
      'Median seconds until ready': median(times),
      'Longest, seconds': Math.max(...times),
    };
  },
};
