import { describe, expect, it } from 'vitest';
import { BATCH_CONCURRENCY } from '../../runtime/search/batch.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import { openApi } from '../gateway/harness.js';

const query = "type = 't'";
const SIGNAL = { kind: 'signal', name: 's' };

async function openWithRuns(count) {
  const node = await openApi();
  const ids = Array.from({ length: count }, (_, n) => `w${n}`);
  await Promise.all(ids.map((id) => node.call('start', { id, type: 't' })));
  await node.listed(query, count);
  const signals = async (id) =>
    (await node.call('history', { id })).events.filter(({ type }) => type === 'signalReceived').length;
  return { ...node, ids, signalCounts: (of = ids) => Promise.all(of.map(signals)) };
}

describe('a batch', () => {
  it('acts once on each run, a bounded number at a time, though a page is refused halfway and sent again', async () => {
    const { runtime, call, signalCounts } = await openWithRuns(80);
    const { router } = runtime;
    const submit = router.submit.bind(router);
    const seen = { sent: 0, open: 0, most: 0 };
    router.submit = async (command) => {
      if (++seen.sent === 50) throw new Refusal({ code: 'OVERLOADED', message: 'Busy.' });
      seen.most = Math.max(seen.most, ++seen.open);
      return submit(command).finally(() => seen.open--);
    };
    const request = { query, action: SIGNAL, requestId: 'b1' };
    await expect(call('batch', request)).rejects.toMatchObject({ problem: { code: 'OVERLOADED' } });
    expect(seen.most).toBe(BATCH_CONCURRENCY);
    expect((await call('batch', request)).runs.filter(({ problem }) => !problem)).toHaveLength(80);
    expect(new Set(await signalCounts())).toEqual(new Set([1]));
  });

  it('changes nothing in a dry run', async () => {
    const { call, signalCounts } = await openWithRuns(2);
    expect((await call('batch', { query, action: SIGNAL, dryRun: true })).runs).toHaveLength(2);
    expect(await signalCounts()).toEqual([0, 0]);
  });

  it('spares runs that start after it began, and repeats no page even without a request id', async () => {
    const { call, listed, signalCounts, ids, skip } = await openWithRuns(4);
    const request = { query, action: SIGNAL, limit: 2 };
    const { next: cursor } = await call('batch', request);
    skip(1);
    await call('start', { id: 'late', type: 't' });
    await listed(query, 5);
    const last = await call('batch', { ...request, cursor });
    expect(last.next).toBeUndefined();
    expect(await call('batch', { ...request, cursor })).toEqual(last);
    expect(await signalCounts([...ids, 'late'])).toEqual([1, 1, 1, 1, 0]);
  });

  it('does not reset the runs that its own resets began', async () => {
    const { call, listed } = await openWithRuns(1);
    const request = { query, action: { kind: 'reset' }, requestId: 'b1' };
    const first = await call('batch', request);
    const { runId } = await call('describe', { id: 'w0' });
    await listed(query, 2);
    expect(await call('batch', request)).toEqual(first);
    expect(await call('describe', { id: 'w0' })).toMatchObject({ runId, previousRunId: first.runs[0].runId });
  });

  it('reports the runs that refuse, and goes on', async () => {
    const { call } = await openWithRuns(2);
    await call('terminate', { id: 'w0' });
    const { runs } = await call('batch', { query, action: SIGNAL });
    expect(Object.fromEntries(runs.map(({ id, problem }) => [id, problem?.code]))).toEqual({ w0: 'WORKFLOW_CLOSED' });
    expect(runs).toHaveLength(2);
  });

  it('needs a query', async () => {
    await expect((await openApi()).call('batch', { query: ' ', action: SIGNAL })).rejects.toThrow(/must not be blank/);
  });
});
