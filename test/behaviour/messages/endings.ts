import { WorkflowClosedError, workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { eventsOf, eventTypes, heldActivity, statusOf, untilEvent, waiter } from '../shorthand.js';

// The table in docs/messages.md. Each run ends with an unread signal, an update under way and a child that still runs.

/** The next attempt does not begin, so its history shows just what it was given. */
const retry = { maxAttempts: 2, initialInterval: '1h' };
const FIRST_TIMEOUT_MS = 150;

/** `by` is what the function does, or what is done to it. `timeout` names the option that ends it. */
const ENDINGS = [
  { name: 'completion', by: 'return', status: 'COMPLETED', signal: 'unread', update: 'answered' },
  { name: 'restart', by: 'return', type: 'restarting', status: 'COMPLETED', signal: 'next', update: 'answered' },
  { name: 'failure', by: 'throw', status: 'FAILED', signal: 'unread', update: 'answered' },
  { name: 'retry of a failure', by: 'throw', retry, status: 'FAILED', signal: 'next', update: 'answered' },
  { name: 'cancellation', by: 'cancel', status: 'CANCELED', signal: 'unread', update: 'answered' },
  { name: 'execution timeout', timeout: 'executionTimeout', status: 'TIMED_OUT', signal: 'unread', update: 'refused' },
  { name: 'run timeout', timeout: 'runTimeout', status: 'TIMED_OUT', signal: 'unread', update: 'refused' },
  { name: 'retry of a timeout', timeout: 'runTimeout', retry, status: 'TIMED_OUT', signal: 'next', update: 'refused' },
  { name: 'continue-as-new', by: 'continue', status: 'CONTINUED_AS_NEW', signal: 'next', update: 'answered' },
  { name: 'reset', by: 'reset', status: 'TERMINATED', signal: 'next', update: 'next' },
  { name: 'termination', by: 'terminate', status: 'TERMINATED', signal: 'unread', update: 'refused' },
  { name: 'replacement', by: 'replace', status: 'TERMINATED', signal: 'unread', update: 'refused' },
];

/** After every other ending a cancel has been served: no run follows. */
const PASS_A_CANCEL_ON = ['continue-as-new', 'reset'];

export function endings(mode: Mode) {
  async function serve() {
    const handler = heldActivity();
    const subject = async (ctx, by) => {
      ctx.on('slow', (key) => ctx.shield(() => ctx.call(handler.held, key)));
      ctx.on('taken', () => {});
      if (by === 'wait') return ctx.shield(() => ctx.receive('never'));
      await ctx.start(waiter);
      await (by === 'cancel' ? ctx.receive('never') : ctx.shield(() => ctx.receive('end')));
      if (by === 'throw') throw new Error('as planned');
      return by === 'continue' ? ctx.continueAsNew('wait') : 'done';
    };
    const workflows = [workflow('plain', subject), workflow('restarting', subject, { unreadSignals: 'restart' })];
    await mode.worker({ workflows: [...workflows, waiter], activities: [handler.held] });
    return handler;
  }

  /** Tries again with a longer timeout if the run timed out before it had everything. */
  async function prepare(ending, isCanceled: boolean, timeoutMs = FIRST_TIMEOUT_MS) {
    const options = { retry: ending.retry, ...(ending.timeout && { [ending.timeout]: timeoutMs }) };
    const { id, runId } = await mode.client.start(ending.type ?? 'plain', ending.by, options);
    const run = mode.client.handle(id, { runId });
    const reach = async (type: string) => {
      const isThere = async () => (await eventTypes(run)).some((one) => one === type || one === 'workflowTimedOut');
      await expect.poll(isThere, { interval: 5 }).toBe(true);
    };
    try {
      await reach('childStarted');
      const cut = (await run.describe()).historyLength;
      await run.signal('taken', 'read');
      await run.signal('note', 'unread');
      const update = run.update('slow', id).catch((error) => error);
      await reach('updateAccepted');
      await run.signal('taken', 'read too');
      if (isCanceled) await run.cancel();
      await run.query('taken');
      const { startedAt } = await run.describe();
      if (!ending.timeout || Date.now() < startedAt + timeoutMs) return { run, cut, update };
    } catch (error) {
      if (!ending.timeout || !(error instanceof WorkflowClosedError)) throw error;
    }
    return prepare(ending, isCanceled, 2 * timeoutMs);
  }

  async function end(ending, isCanceled: boolean) {
    const handler = await serve();
    const { run, cut, update } = await prepare(ending, isCanceled);
    if (!ending.timeout) await handler.untilStarted(run.id);
    if (ending.by === 'reset') await run.reset({ event: cut });
    else if (ending.by === 'terminate') await run.terminate();
    else if (ending.by === 'replace') await mode.client.start('plain', 'wait', { id: run.id, idConflict: 'terminate' });
    else if (ending.by === 'cancel') await run.cancel();
    else if (ending.by) await run.signal('end');
    if (ending.update === 'next') await expect.poll(() => handler.started).toEqual([run.id, run.id]);
    if (ending.update !== 'refused') await handler.finish(run.id);
    await run.result({ followRuns: false }).catch(() => {});
    const closed = await run.describe();
    const nextRunId = closed.nextRunId ?? closed.restartedAs;
    return { run, closed, update: await update, next: nextRunId && mode.client.handle(run.id, { runId: nextRunId }) };
  }

  test.each(ENDINGS)('$name: a signal is $signal, and an update $update', async (ending) => {
    const { run, closed, update, next } = await end(ending, false);
    expect(closed.status).toBe(ending.status);

    expect(closed.unreadSignals).toBe(ending.signal === 'unread' ? 1 : undefined);
    const given = next ? (await eventsOf(next, 'signalReceived')).map(({ input }) => input) : [];
    const owed = ending.by === 'reset' ? ['read', 'unread', 'read too'] : ['unread'];
    expect(given).toEqual(ending.signal === 'next' ? owed : []);

    expect(update).toEqual(ending.update === 'refused' ? expect.any(WorkflowClosedError) : run.id);

    const child = mode.client.handle((await eventsOf(run, 'childStarted'))[0].workflowId);
    if (ending.by === 'reset') {
      await child.signal('finish', 'its result');
      await untilEvent(next, 'childCompleted');
    }
    await expect.poll(() => statusOf(child)).toBe(ending.by === 'reset' ? 'COMPLETED' : 'TERMINATED');
  });

  test.each(ENDINGS.filter(({ by }) => by !== 'cancel'))('$name after a cancel', async (ending) => {
    const { closed, next } = await end(ending, true);
    const goesOn = PASS_A_CANCEL_ON.includes(ending.name);
    expect(closed).toMatchObject({ status: ending.status, cancelRequested: true });
    expect(closed.unreadSignals).toBe(goesOn ? undefined : 1);
    expect(next && (await next.describe()).cancelRequested).toBe(goesOn ? true : undefined);
  });
}
