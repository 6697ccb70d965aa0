import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { Client } from 'perdure';
import { PerdureProcess } from '../../support/processes.js';
import { scoped } from '../harness/scope.js';
import { median } from '../harness/statistics.js';
import { PATIENCE, type Scenario } from './scenario.js';
import { threeCalls } from './workflows.js';

const MODULE = fileURLToPath(new URL('../perdure/workflows.ts', import.meta.url));

function secondsUntilReady(): Promise<number> {
  return scoped(async (scope) => {
    const data = await scope.folder();
    const began = performance.now();
    const dev = new PerdureProcess(['dev', MODULE, '--port', '0', '--data', data]);
    scope.defer(() => dev.stop('SIGKILL'));
    const url = await dev.ready();
    const seconds = (performance.now() - began) / 1000;

    const client = new Client({ url });
    scope.defer(() => client.close());
    assert.equal(await (await client.start(threeCalls, 4)).result(PATIENCE), 7);
    return seconds;
  });
}

export const dev: Scenario = {
  about: 'The start of `perdure dev` with a TypeScript module and no data',
  only: 'embedded',
  async run({ scaled }) {
    const times: number[] = [];
    while (times.length < scaled(10)) times.push(await secondsUntilReady());
    return [
      { name: 'Median seconds until ready', value: median(times), target: { atMost: 1 } },
      { name: 'Longest', value: Math.max(...times) },
    ];
  },
};
