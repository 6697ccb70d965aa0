import assert from 'node:assert/strict';
import { costsOf, ownId, RESULT_TIMEOUT, type Scenario, warmUp } from './scenario.js';
import { fanOut } from './workflows.js';

export const parallel: Scenario = {
  about: 'One workflow with 10,000 parallel activities',
  async run({ deploy, scaled, seconds }) {
    const expected = Array.from({ length: scaled(10_000) }, (_, index) => index + 1);
    const { system, client } = await deploy();
    await warmUp(system, seconds);
    return costsOf(system, async () => {
      const handle = await client.start(fanOut, expected.length, ownId());
      assert.deepEqual(await handle.result(RESULT_TIMEOUT), expected);
    });
  },
};
