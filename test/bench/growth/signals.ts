import assert from 'node:assert/strict';
import { costsOf, forEachIndex, ownId, RESULT_TIMEOUT, type Scenario, warmUp } from './scenario.js';
import { collector, message } from './workflows.js';

const SENDERS = 16;

export const signals: Scenario = {
  about: 'One workflow that receives 10,000 signals',
  async run({ deploy, scaled, seconds }) {
    const each = scaled(10_000 / SENDERS);
    const { system, client } = await deploy();
    await warmUp(system, seconds);
    const handle = await client.start(collector, SENDERS * each, ownId());
    const sentBy = (sender: number) => Array.from({ length: each }, (_, index) => index * SENDERS + sender);

    return costsOf(system, async () => {
      await forEachIndex(SENDERS, async (sender) => {
        for (const value of sentBy(sender)) await handle.signal(message, value);
      });
      const received = await handle.result(RESULT_TIMEOUT);
      for (let sender = 0; sender < SENDERS; sender++) {
        const own = received.filter((value) => value % SENDERS === sender);
        assert.deepEqual(own, sentBy(sender), `The signals of sender ${sender} did not arrive once each, in order.`);
      }
    });
  },
};
