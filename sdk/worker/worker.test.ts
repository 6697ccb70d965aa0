import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { untilAborted } from '../../test/support/activities.js';
import { activityTask, scriptedWorker } from '../../test/support/scripted-runtime.js';
import { activity, InvalidOptionError, signal, Worker, workflow } from '../index.js';

const flow = workflow('flow', () => {});
const work = activity('work', () => {});
const rig = (options?) => scriptedWorker({ workflows: [flow], ...options });

test.each([
  [{}, 'A worker needs something to run'],
  [{ workflows: [flow, workflow('flow', () => 1)] }, 'Two workflows are named "flow"'],
  [{ activities: [activity('declared')] }, 'The activity "declared" is only declared'],
  [{ activities: [work, async () => {}] }, 'activities[1] must be a definition made with activity(name, fn)'],
  [{ workflows: [undefined] }, 'workflows[0] must be a definition'],
  [{ workflows: [work] }, 'but it is the activity "work"'],
  [{ workflows: [signal('go')] }, 'but it is the signal "go"'],
  [{ workflows: { flow } }, 'workflows must be an array'],
  [{ workflow: [flow] }, 'Did you mean "workflows"?'],
  [{ workflows: [flow], maxConcurrentActivities: 0 }, 'maxConcurrentActivities must be a whole number from 1 up'],
  [{ workflows: [flow], shutdownGrace: 'a while' }, 'shutdownGrace must be a duration'],
  [{ workflows: [flow], forceReplay: 'yes' }, 'forceReplay must be true or false'],
  [{ workflows: [flow], defaults: { activity: { retries: 3 } } }, 'Did you mean "retry"?'],
])('mistake %# in the options is refused', (options, message) => {
  expect(() => new Worker(options)).toThrow(InvalidOptionError);
  expect(() => new Worker(options)).toThrow(message);
});

test('it announces each type once, with its slots', async () => {
  const { worker, of } = rig({ activities: [work, work], maxConcurrentActivities: 7, identity: 'pod-1' });
  await worker.runUntil(() => worker.ready());
  const expected = { workflows: ['flow'], activities: ['work'], slots: { activities: 7 }, identity: 'pod-1' };
  expect(of('hello')).toMatchObject([{ worker: expected }]);
});

test('it goes through its states, runs once at a time, and can run again as a new worker', async () => {
  const { worker, of } = rig();
  await worker.shutdown();
  expect(worker.state).toBe('idle');
  await expect(worker.ready()).rejects.toThrow('Call run() first');
  const running = worker.run({ shutdownSignals: [] });
  expect(worker.state).toBe('connecting');
  await worker.ready();
  expect(worker.state).toBe('running');
  await expect(worker.run()).rejects.toThrow('running already');
  await Promise.all([worker.shutdown(), worker.shutdown(), running]);
  expect(worker.state).toBe('stopped');
  await worker.runUntil(() => worker.ready());
  const [first, second] = of('hello').map((hello) => hello.worker);
  expect(second.id).not.toBe(first.id);
  expect(second.startedAt).toBeGreaterThan(first.startedAt);
});

test('an abort signal shuts it down, even one that has aborted already', async () => {
  const { worker } = rig();
  const controller = new AbortController();
  const running = worker.run({ signal: controller.signal });
  await worker.ready();
  controller.abort();
  await running;
  await worker.run({ signal: controller.signal });
  expect(worker.state).toBe('stopped');
});

test('a shutdown that comes while the engine loads opens no connection', async () => {
  const { worker, heard } = rig();
  const running = worker.run();
  const ready = worker.ready();
  await worker.shutdown();
  await expect(ready).rejects.toThrow('before it had connected');
  await running;
  await worker.runUntil(() => worker.ready());
  expect(heard.filter(({ type }) => type === 'hello')).toHaveLength(1);
});

test('runUntil passes on the value, the error, or a refusal', async () => {
  const { worker, send } = rig();
  expect(await worker.runUntil(Promise.resolve(7))).toBe(7);
  await expect(worker.runUntil(() => Promise.reject(new Error('mine')))).rejects.toThrow('mine');
  expect(worker.state).toBe('stopped');
  const refused = worker.runUntil(new Promise(() => {}));
  await worker.ready();
  send({ type: 'refused', problem: { code: 'INVALID_REQUEST', message: 'Too old.' } });
  await expect(refused).rejects.toThrow('Perdure refused this worker: Too old.');
});

describe('process signals', () => {
  // Emitted, not sent, and not one that the test runner listens to.
  const shutdownSignals = ['SIGUSR2'];

  test('many workers share one listener, which goes when they stop', async () => {
    const before = process.listenerCount('SIGUSR2');
    const runs = Array.from({ length: 20 }, () => rig().worker.run({ shutdownSignals }));
    expect(process.listenerCount('SIGUSR2')).toBe(before + 1);
    process.emit('SIGUSR2', 'SIGUSR2');
    await Promise.all(runs);
    expect(process.listenerCount('SIGUSR2')).toBe(before);
  });

  test('SIGINT and SIGTERM are the default', async () => {
    const counts = () => ['SIGINT', 'SIGTERM'].map((name) => process.listenerCount(name));
    const before = counts();
    void rig().worker.run();
    expect(counts()).toEqual(before.map((count) => count + 1));
  });

  test('a second signal ends the grace period, unless it is an echo of the first', async () => {
    const contexts = [];
    const endless = activity('work', (ctx) => untilAborted(contexts[contexts.push(ctx) - 1].signal));
    const { worker, send } = rig({ activities: [endless], shutdownGrace: '1h' });
    const running = worker.run({ shutdownSignals });
    await worker.ready();
    send(activityTask('a'));
    await expect.poll(() => contexts).toHaveLength(1);
    const now = vi.spyOn(performance, 'now').mockReturnValue(0);
    onTestFinished(() => now.mockRestore());
    process.emit('SIGUSR2', 'SIGUSR2');
    process.emit('SIGUSR2', 'SIGUSR2');
    expect([contexts[0].shutdownSignal.aborted, contexts[0].signal.aborted]).toEqual([true, false]);
    now.mockReturnValue(1000);
    process.emit('SIGUSR2', 'SIGUSR2');
    await running;
    expect(contexts[0].signal.reason.kind).toBe('shutdown');
  });

  test('one that cannot be handled is refused', async () => {
    const { worker } = rig();
    await expect(worker.run({ shutdownSignals: ['SIGKILL'] })).rejects.toThrow('shutdownSignals[0] must be a signal');
    expect(worker.state).toBe('idle');
  });
});
