import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from 'perdure';
import { percentile } from '../harness/statistics.js';
import { type Figures, forEachIndex, ownId, type Scenario, warmUp } from './scenario.js';
import { collector, message } from './workflows.js';

const DELIVERIES_PER_SECOND = 200;
const WARM_UP_ROUNDS = 1;
const ROUNDS = 3;

export const watchers: Scenario = {
  about: '1,000 watchers, and the time from a signal reaching its shard, before the commit, to its watcher',
  async run({ deploy, scaled, seconds }) {
    const count = scaled(1000);
    const { system, client } = await deploy();
    await warmUp(system, seconds);
    const figures: Figures = {};
    for (const workflows of [count, Math.ceil(count / 10)]) {
      const delays = await measure(client, workflows, count);
      const name = workflows === count ? 'one watcher a workflow' : 'ten watchers a workflow';
      for (const percent of [50, 99]) figures[`p${percent} ms, ${name}`] = percentile(delays, percent);
    }
    return figures;
  },
};

async function measure(client: Client, workflows: number, watcherCount: number): Promise<number[]> {
  const rounds = WARM_UP_ROUNDS + ROUNDS;
  const ids: string[] = [];
  // One signal more than is measured, so that no run closes meanwhile.
  await forEachIndex(workflows, async () => ids.push((await client.start(collector, rounds + 1, ownId())).id), 32);
  const delays: number[] = [];
  const watching: Promise<void>[] = [];
  const follow = async (id: string, connected: () => void) => {
    let next = 0;
    for await (const change of client.handle(id).watch()) {
      if (change.type === 'status') connected();
      if (change.type !== 'event' || change.event.type !== 'signalReceived') continue;
      assert.equal(change.event.input, next++, `A watcher of ${id} missed a signal, or saw one twice.`);
      if (next > WARM_UP_ROUNDS && next <= rounds) delays.push(Date.now() - change.event.at);
    }
    assert.equal(next, rounds + 1);
  };
  const connect = (index: number) =>
    new Promise<void>((resolve, reject) => watching.push(follow(ids[index % workflows], resolve).catch(reject)));
  await forEachIndex(watcherCount, connect, 32);

  const gap = (1000 * watcherCount) / workflows / DELIVERIES_PER_SECOND;
  for (let round = 0; round <= rounds; round++) {
    const began = performance.now();
    const sent = [];
    for (const [index, id] of ids.entries()) {
      await sleep(Math.max(0, began + index * gap - performance.now()));
      sent.push(client.handle(id).signal(message, round));
    }
    await Promise.all(sent);
  }
  await Promise.all(watching);
  assert.equal(delays.length, watcherCount * ROUNDS, 'Not every watcher saw every signal once.');
  return delays;
}
