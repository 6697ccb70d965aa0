import { expect, test } from 'vitest';
import { Rig } from './rig.js';

const HOUR = 3_600_000;
const hourly = { every: '1h', startAt: '2030-01-01T00:30Z', overlap: 'allow', workflow: 'job' };

async function untilCounts({ client }, counts) {
  const settled = async () => {
    const { recent, counts } = await client.schedules.describe('hourly');
    return recent.every(({ runId }) => runId) && counts;
  };
  await expect.poll(settled).toEqual({ skipped: 0, missed: 0, ...counts });
}

test('a schedule that has left memory fires, and catches up within its window after a restart', async () => {
  const rig = new Rig(2);
  const first = await rig.node();
  await first.client.schedules.create('hourly', { ...hourly, catchUpWindow: '3h' });
  await first.emptied();
  rig.skip(HOUR);
  await untilCounts(first, { started: 1 });
  first.crash();
  rig.skip(10 * HOUR);
  const second = await rig.node();
  await untilCounts(second, { started: 4, missed: 7 });
  rig.skip(HOUR);
  await untilCounts(second, { started: 5, missed: 7 });
});

test.each([
  ['landed', true],
  ['was lost', false],
])('a due time starts one run when the node died in a commit that %s', async (_name, lands) => {
  const rig = new Rig(2);
  const first = await rig.node();
  await first.client.schedules.create('hourly', hourly);
  let died = false;
  first.replace.commit = async (commit, shard, epoch, record) => {
    if (!record.body.includes('runRequested')) return commit(shard, epoch, record);
    if (lands) await commit(shard, epoch, record);
    first.crash();
    died = true;
    throw new Error('timed out');
  };
  rig.skip(HOUR);
  await expect.poll(() => died).toBe(true);
  const second = await rig.node();
  await untilCounts(second, { started: 1 });
  expect(await second.client.handle('hourly-20300101t003000z').history()).toMatchObject([{ type: 'workflowStarted' }]);
});

test('a backfill goes on after a restart', async () => {
  const rig = new Rig(2);
  const first = await rig.node();
  await first.client.schedules.create('hourly', { ...hourly, startAt: 0 }, { paused: true });
  await first.client.schedules.backfill('hourly', { from: 0, to: 349 * HOUR });
  first.crash();
  await untilCounts(await rig.node(), { started: 350 });
});
