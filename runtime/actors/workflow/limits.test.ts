import { describe, expect, it } from 'vitest';
import { activity, cancelStep, child, refused, timer, WorkflowRig } from '../../../test/actors/workflow-rig.js';

const limited = (limits, decisions, start) => WorkflowRig.running(decisions, start, { limits });
const failedAt = (limit) => ({
  status: 'FAILED',
  nextRunId: undefined,
  failure: { code: 'LIMIT_EXCEEDED', details: { limit }, message: expect.stringContaining(limit) },
});

describe('limits', () => {
  it('fail a run that would wait for too much, before any of it starts', () => {
    const rig = limited({ pendingSteps: 2 }, [timer(1, 10), activity(2)], { retry: {} });
    rig.answer([cancelStep(1), timer(3, 10)]);
    expect(rig.state.status).toBe('RUNNING');
    rig.answer([{ type: 'updateAccepted', updateId: 'u' }, child(4)]);
    expect(rig.replies.get('u')).toMatchObject(refused('WORKFLOW_CLOSED', true));
    expect(rig.state).toMatchObject(failedAt('pendingSteps'));
    expect(rig.sent).toEqual([]);
  });

  it('fail a run with too many events, unless that answer ends it', () => {
    const rig = limited({ historyEvents: 3 }, [timer(1, 1), timer(2, 2)]);
    expect(rig.state.status).toBe('RUNNING');
    rig.advance(1);
    expect(rig.state).toMatchObject(failedAt('historyEvents'));
    const ending = limited({ historyEvents: 3 }, [timer(1, 1), timer(2, 2)]);
    ending.answer([cancelStep(1)], { conclusion: { type: 'complete' } });
    expect(ending.state.status).toBe('COMPLETED');
  });

  it('count the history in bytes, close to its size as JSON', () => {
    const rig = limited({ historyBytes: 20_000 });
    rig.signal({ text: 'é'.repeat(4000), rows: Array.from({ length: 200 }, (_, row) => ({ id: `row-${row}`, row })) });
    expect(rig.state.historyBytes / Buffer.byteLength(JSON.stringify(rig.history))).toBeCloseTo(1, 0.7);
    rig.signal('x'.repeat(8000));
    expect(rig.state).toMatchObject(failedAt('historyBytes'));
  });

  const text = 'x'.repeat(8000);
  it.each([
    ['heartbeat details', (rig, seq) => rig.step({ kind: 'heartbeat', seq, details: text })],
    ['failures', (rig, seq) => rig.endAttempt({ outcome: 'failed', failure: { name: 'Error', message: text } }, seq)],
  ])('count the latest %s of pending activities with the history', (_what, report) => {
    const rig = limited(
      { historyBytes: 20_000 },
      [1, 2, 3, 4].map((seq) => activity(seq, { retry: { initialInterval: 0 } })),
    );
    const attempt = (seq) => {
      rig.startAttempt(seq);
      report(rig, seq);
    };
    for (const seq of [1, 1, 1, 2]) attempt(seq);
    rig.startAttempt(1);
    rig.endAttempt({ outcome: 'completed' }, 1);
    attempt(3);
    expect(rig.state.status).toBe('RUNNING');
    attempt(4);
    expect(rig.state).toMatchObject(failedAt('historyBytes'));
  });

  it('advise continuing as new from a twentieth of either history limit on', () => {
    const long = limited({ historyEvents: 100 }, [timer(1, 1), timer(2, 1), timer(3, 1), timer(4, 1)]);
    expect(long.state.crowdedAt).toBeUndefined();
    long.advance(1);
    expect(long.state.crowdedAt).toBe(5);
    expect(long.history.filter((event) => event.crowded)).toMatchObject([{ index: 5 }]);
    const large = limited({ historyBytes: 100_000 });
    large.signal('x'.repeat(5000));
    large.signal(1);
    expect(large.state.crowdedAt).toBe(2);
  });

  it('refuse a signal while too many are unread', () => {
    const rig = limited({ unreadSignals: 2 });
    rig.signal(1);
    const through = rig.history.length;
    rig.signal(2);
    rig.answer([], { through, unread: 1 });
    expect(rig.signal(3)).toMatchObject({
      ...refused('LIMIT_EXCEEDED'),
      problem: { details: { limit: 'unreadSignals' } },
    });
    rig.answer([], { unread: 1 });
    expect(rig.signal(3).stored).toBe(true);
  });

  it.each([
    ['attributeKeys', { a: 1, b: 2, c: 3 }],
    ['attributeValueBytes', { a: 'ééé' }],
  ])('hold attributes to %s', (limit, attributes) => {
    const rig = new WorkflowRig({ limits: { attributeKeys: 2, attributeValueBytes: 5 } });
    expect(rig.start({ attributes }).problem).toMatchObject({ code: 'LIMIT_EXCEEDED', details: { limit } });
    expect(rig.recorded).toEqual([]);
    rig.start();
    rig.answer([{ type: 'attributesSet', values: attributes }]);
    expect(rig.state).toMatchObject(failedAt(limit));
  });

  it('let a run have 10,000 activities at once and 20,000 steps in all, and leave a small state', () => {
    const seqs = Array.from({ length: 10_000 }, (_, index) => index + 1);
    const rig = WorkflowRig.running(
      seqs.map((seq) => activity(seq)),
      {},
      { checked: false },
    );
    for (const seq of rig.ready) rig.startAttempt(seq);
    for (const seq of seqs.toReversed()) rig.endAttempt({ outcome: 'completed' }, seq);
    for (const seq of seqs) {
      rig.answer([timer(10_000 + seq, seq)]);
      rig.advance(1);
    }
    expect(rig.state).toMatchObject({ status: 'RUNNING', historyLength: 40_001, stepCount: 0 });
    expect(JSON.stringify(rig.state).length).toBeLessThan(1000);
  });
});
