import { expect, test, vi } from 'vitest';
import { CachedWorkflow } from './cached-workflow.js';
import { WaitingCalls } from './waiting-calls.js';

test.each([
  ['touches an actor whose last call it refuses', false],
  ['leaves alone an actor whose calls a task took, which may have left memory', true],
])('the sweep %s', (_name, isTaken) => {
  const [touch, refuse] = [vi.fn(), vi.fn()];
  const [scope, pool, batches] = [{ now: () => 10 ** 9 }, { serving: () => [] }, { promptlyAfterCommit: refuse }];
  const calls = new WaitingCalls(scope, pool, { touch }, batches, {}, { recount() {} });
  const run = { namespace: 'default', taskQueue: 'default', workflowType: 'order' };
  const actor = Object.assign(new CachedWorkflow('w/default/a'), { queries: [{ since: 0, run }], queues: [{}] });
  calls.changed(actor);
  if (isTaken) actor.takeQueries(run);
  calls.refuseUnserved();
  for (const spy of [touch, refuse]) expect(spy).toHaveBeenCalledTimes(isTaken ? 0 : 1);
});
