import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FakeRuntime } from '../../test/engine/fake-runtime.js';
import { plans, SIGNALS, workflowOf } from '../../test/engine/random-workflows.js';
import { WorkflowHost } from './host.js';
import { replayHistory } from './replay.js';

const SEED = Number(process.env.PERDURE_TEST_SEED ?? 1);
const RUNS = Number(process.env.PERDURE_TEST_RUNS ?? 300);

const moves = fc.array(
  fc.record({
    kind: fc.oneof(
      { weight: 20, arbitrary: fc.constantFrom('succeed', 'succeed', 'succeed', 'fail', 'signal', 'signal', 'update') },
      { weight: 1, arbitrary: fc.constantFrom('cancel', 'crowd') },
    ),
    pick: fc.nat(1000),
    sharesTask: fc.boolean(),
  }),
  { minLength: 10, maxLength: 60, size: 'max' },
);

function outcomeOf(run, { type, seq, workflowId }, succeeds, result) {
  const failure = { name: 'Error', message: `failed ${result}` };
  if (type === 'timerStarted') return { type: 'timerFired', seq };
  if (type === 'activityScheduled') {
    return {
      seq,
      attempt: 1,
      ...(succeeds ? { type: 'activityCompleted', result } : { type: 'activityFailed', failure }),
    };
  }
  if (type !== 'childRequested')
    return succeeds ? { type: 'messageDelivered', seq } : { type: 'messageFailed', seq, failure };
  if (!succeeds) return { type: 'childFailed', seq, failure };
  const hasStarted = run.events('childStarted').some((event) => event.seq === seq);
  return hasStarted ? { type: 'childCompleted', seq, result } : { type: 'childStarted', seq, workflowId, runId: 'kid' };
}

/** Plays the moves against one function that stays in memory throughout. */
async function play(workflow, script) {
  const run = await FakeRuntime.start(workflow);
  for (const { kind, pick, sharesTask } of script) {
    if (run.answer.conclusion) break;
    run.now += pick % 7;
    const step = run.pending[pick % run.pending.length];
    if (kind === 'update') await run.update('change', pick);
    else if (kind === 'cancel') run.append({ type: 'cancelRequested' });
    else if (kind === 'crowd') run.crowdedAt ??= run.history.length;
    else if (kind === 'signal' || !step) run.append({ type: 'signalReceived', name: SIGNALS[pick % 3], input: pick });
    else run.append(outcomeOf(run, step, kind === 'succeed', pick));
    if (!sharesTask) await run.task();
    expect(run.answer).toMatchObject({ outcome: 'progress' });
  }
  await run.query('digest');
  return run;
}

const stored = (value) => JSON.parse(JSON.stringify(value, (key, field) => (key === 'stack' ? undefined : field)));
const bodies = (events) => stored(events.map(({ index: _index, at: _at, crowded, ...body }) => body));

test('replay from every prefix of a history makes the decisions that the history holds', {
  timeout: 600_000,
}, async () => {
  const seen = new Set();
  const property = fc.asyncProperty(plans, moves, async (plan, script) => {
    const workflow = workflowOf(plan);
    const run = await play(workflow, script);
    const { history } = run;
    const host = new WorkflowHost({ workflows: [workflow] });
    const replay = (extra) => host.answer(run.nextTask({ base: undefined, events: history, ...extra }));

    for (let length = 1; length <= history.length; length++) {
      const lost = history.slice(length).filter((event) => 'cause' in event && event.cause < length);
      // An update that the prefix lacks is not offered again here, so nothing that it led to is expected.
      const update = lost.findIndex((event) => event.type === 'updateAccepted');
      const expected = update === -1 ? lost : lost.slice(0, update);
      const processed = lost[0]?.cause ?? length;
      const answer = await replay({ events: history.slice(0, length), through: length, processed });
      expect(answer.failure).toBeUndefined();
      expect(bodies(answer.decisions)).toEqual(bodies(expected));
    }

    const { taskId: _taskId, decisions: _decisions, ...end } = stored(run.answer);
    expect(stored(await replay({ queries: [{ queryId: 'query', name: 'digest' }] }))).toMatchObject(end);
    await replayHistory(history, { workflows: [workflow] });
    for (const { type } of history) seen.add(type);
    if (end.conclusion) seen.add(end.conclusion.type);
  });
  await fc.assert(property, { seed: SEED, numRuns: RUNS });

  // Guards against a generator that has stopped reaching a feature.
  const features = `activityCompleted activityFailed timerFired signalReceived cancelRequested childStarted childCompleted
    childFailed messageDelivered messageFailed signalSent cancelSent stepCanceled statePublished attributesSet patchMarked
    updateAccepted updateCompleted complete fail continueAsNew`;
  expect([...seen]).toEqual(expect.arrayContaining(features.split(/\s+/)));
});
