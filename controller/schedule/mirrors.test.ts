import { expect, test } from 'vitest';
import { planMirrors } from './mirrors.js';

const schedule = { metadata: { uid: 'ours' }, spec: { successfulRunsLimit: 2, failedRunsLimit: 1 } } as never;

const run = (time: number, status: string) => ({ workflowId: `w${time}`, runId: 'r', time, status });

const mirror = (time: number, phase?: string, owner = 'ours') => ({
  metadata: { name: `w${time}`, ownerReferences: [{ uid: owner }] },
  spec: { scheduledBy: { name: 'tick', time: new Date(time).toISOString() } },
  status: { phase },
});

function plan(recent, mirrors) {
  const { missing, surplus } = planMirrors(schedule, recent, mirrors);
  return { create: missing.map(({ workflowId }) => workflowId), remove: surplus.map(({ metadata }) => metadata.name) };
}

test('open runs and the newest of each ending are mirrored, once they have started', () => {
  const statuses = ['RUNNING', 'COMPLETED', 'FAILED', 'COMPLETED', 'CANCELED', 'COMPLETED', 'RUNNING'];
  const recent = [...statuses.map((status, time) => run(time, status)), { ...run(7, 'RUNNING'), runId: undefined }];
  expect(plan(recent, [])).toEqual({ create: ['w6', 'w5', 'w4', 'w3', 'w0'], remove: [] });
});

test('a mirror stays when the runtime no longer lists its run, until newer ones push it out', () => {
  const mirrors = [mirror(1, 'Completed'), mirror(2, 'Failed'), mirror(3, 'Completed')];
  expect(plan([], mirrors)).toEqual({ create: [], remove: [] });
  expect(plan([run(4, 'COMPLETED')], mirrors)).toEqual({ create: ['w4'], remove: ['w1'] });
});

test('a pruned run does not come back while the newer mirrors still lack a status', () => {
  const recent = [1, 2, 3].map((time) => run(time, 'COMPLETED'));
  expect(plan(recent, [mirror(2), mirror(3)])).toEqual({ create: [], remove: [] });
});

test("another owner's Workflows are never removed", () => {
  const foreign = [1, 2, 3, 4].map((time) => mirror(time, 'Failed', 'theirs'));
  expect(plan([], foreign)).toEqual({ create: [], remove: [] });
});
