import { ApplicationFailure, activity, gzipCodec, query, update, workflow } from 'perdure';
import { describe, expect, it } from 'vitest';
import { eventTypes, statusOf, untilBlocked, waiter } from '../behaviour/shorthand.js';
import { createProject } from './project.js';
import { failure, useRuntime } from './remote.js';

const { mode, begin, run, text, json } = useRuntime();
const mirror = workflow('mirror', (_ctx, input) => input);

describe('start', () => {
  it('passes on its options, and prints the ids', async () => {
    const args = 'start order --id o-1 --task-queue shop --run-timeout 1h --max-attempts 3 -a n=5 -a zip=007 -a s="5"';
    const started = await json(`${args} --input {"a":1}`);
    const [event] = await mode.client.handle('o-1').history();
    expect(started).toEqual({ id: 'o-1', runId: event.runId, started: true });
    expect(event).toMatchObject({
      taskQueue: 'shop',
      runTimeout: 3_600_000,
      retry: { maxAttempts: 3 },
      input: { a: 1 },
    });
    expect(event.attributes).toEqual({ n: 5, zip: '007', s: '5' });
    expect(await run('start order --id o-1')).toMatchObject(failure(3, /o-1/));
  });

  it('notes on standard error that no worker has the type', async () => {
    await mode.worker({ workflows: [waiter] });
    const misspelt = await run('start waitr --json');
    expect(misspelt).toMatchObject(
      failure(0, /^No worker on task queue "default" has registered the workflow "waitr"/),
    );
    expect(JSON.parse(misspelt.stdout)).toMatchObject({ started: true });
    expect(await run(['start', waiter.name])).toMatchObject({ code: 0, stderr: '' });
  });

  it('with --wait prints only the result, from YAML on standard input, with tagged values intact', async () => {
    await mode.worker({ workflows: [workflow('next', (_ctx, { n, city }) => ({ n: n + 1n, city }))] });
    const stdin = Buffer.from('\ufeffcity: Köln\r\nn: { $perdure: bigint, value: "4" }\r\n', 'utf16le');
    const result = JSON.parse(await text('start next --wait --input-file -', { stdin }));
    expect(result).toEqual({ n: { $perdure: 'bigint', value: '5' }, city: 'Köln' });
  });

  it('with --wait says that no worker has the type, and ends when one comes', async () => {
    const { output, ended } = begin('start mirror --wait --input 7');
    await expect.poll(() => output.stderr).toMatch(/No worker on task queue "default" has registered/);
    await mode.worker({ workflows: [mirror] });
    expect(await ended).toMatchObject({ code: 0, stdout: '7\n' });
  });
});

it('result tells a failure from a run that goes on, and from none', async () => {
  const charge = activity('charge', () => {
    throw new ApplicationFailure('no funds', { name: 'Declined', nonRetryable: true, details: { left: 3 } });
  });
  await mode.worker({ workflows: [workflow('pay', (ctx) => ctx.call(charge)), waiter], activities: [charge] });
  await mode.client.start('pay', undefined, { id: 'failed' });
  await mode.client.start(waiter, undefined, { id: 'open' });
  const failed = await run('result failed --json');
  expect(failed).toMatchObject(failure(1, /ended as FAILED\.\n.*ActivityFailure.*\n +caused by Declined: no funds/));
  expect(JSON.parse(failed.stdout)).toMatchObject({ status: 'FAILED', failure: { cause: { details: { left: 3 } } } });
  expect(await run('result open --timeout 1')).toMatchObject(failure(7, /Only the wait ended/));
  expect(await run('result nobody')).toMatchObject(failure(4, /nobody/));
});

it('signal, query and update reach their handlers', async () => {
  const cart = workflow('cart', async (ctx) => {
    const items = [];
    const validate = (item) => {
      if (item === '') throw new Error('name the item');
    };
    ctx.on(query('items'), () => items);
    ctx.on(update('add'), (item) => items.push(item), { validate });
    return { items, by: await ctx.receive('close') };
  });
  await mode.worker({ workflows: [cart] });
  const handle = await mode.client.start(cart, undefined, { id: 'c' });
  for (const _ of [1, 2]) expect(await text('update c add -i "pen" --request-id once')).toBe('1\n');
  expect(await run('update c add -i ""')).toMatchObject(failure(1, /name the item/));
  expect(await json('query c items')).toEqual({ result: ['pen'] });
  await text('signal c close -i "me"');
  expect(await handle.result()).toEqual({ items: ['pen'], by: 'me' });
  expect(await run('signal c close')).toMatchObject({ code: 3 });
});

describe('describe', () => {
  const topOf = async (id) => (await text(['describe', id])).split('\n\n')[0];

  it('says first why a run does not move', async () => {
    const flaky = activity('flaky', () => Promise.reject(new Error('db is down')), {
      retry: { initialInterval: '1h' },
    });
    const workflows = [waiter, workflow('buggy', () => null.total), workflow('calls', (ctx) => ctx.call(flaky))];
    await mode.worker({ workflows, activities: [flaky] });
    const start = (id) => mode.client.start(id, undefined, { id });
    const [buggy, calls] = await Promise.all(['buggy', 'calls', 'waiter', 'unserved'].map(start));
    await untilBlocked(buggy);
    await expect.poll(async () => (await calls.describe()).waiting[0]?.for).toBe('retry');
    expect(await topOf('buggy')).toMatch(/is RUNNING \(blocked\)\.\n {2}Blocked: .*total.*\n +at .*remote-workflows/);
    expect(await topOf('calls')).toMatch(/flaky.*attempt 2 is due at .*db is down/);
    expect(await topOf('unserved')).toMatch(/No worker .* "unserved"/);
    expect(await topOf('waiter')).toBe('Workflow "waiter" is RUNNING.\n  Waiting for signal "finish".');
  });

  it('reaches an earlier run by --run-id, but not by a variable', async () => {
    const first = await mode.client.start(waiter, 'first', { id: 'w' });
    await mode.client.start(waiter, 'second', { id: 'w', idConflict: 'terminate' });
    expect(await json(`describe w --run-id ${first.runId}`)).toMatchObject({ input: 'first', status: 'TERMINATED' });
    expect(await json('describe w', { env: { PERDURE_RUN_ID: first.runId } })).toMatchObject({ input: 'second' });
  });
});

it('pause, resume, reset, cancel and terminate act on one workflow', async () => {
  await mode.worker({ workflows: [waiter] });
  const [a, b] = await Promise.all(['a', 'b'].map((id) => mode.client.start(waiter, undefined, { id })));
  await text('pause a --reason lunch');
  expect((await a.describe()).waiting[0].message).toContain('lunch');
  await text('resume a');
  expect(await eventTypes(a)).toContain('workflowResumed');
  expect((await json('reset a')).runId).toBe((await a.describe()).runId);
  expect((await a.describe()).previousRunId).toBe(a.runId);
  await text('cancel a');
  await text('terminate b');
  await expect.poll(() => Promise.all([a, b].map(statusOf))).toEqual(['CANCELED', 'TERMINATED']);
});

it('retry goes on from the step that failed, and by query skips what was retried before', async () => {
  const flaky = workflow('flaky', (ctx) => ctx.info.previousRunId ?? Promise.reject(new Error('first run')));
  await mode.worker({ workflows: [flaky] });
  await Promise.allSettled(['a', 'b'].map((id) => mode.client.execute(flaky, undefined, { id })));
  await expect.poll(() => mode.client.count("status = 'FAILED'")).toBe(2);
  expect((await json('retry a')).runId).toBe((await mode.client.handle('a').describe()).runId);
  expect(await json(['retry', '--query', "type = 'flaky'"])).toEqual({
    matched: 2,
    succeeded: 1,
    skipped: 1,
    failures: [],
  });
});

it('watch follows a workflow to its end, as lines or as frames', async () => {
  await mode.worker({ workflows: [waiter] });
  const handle = await mode.client.start(waiter, undefined, { id: 'w' });
  const { output, ended } = begin('watch w');
  await expect.poll(() => output.stdout).toContain('workflowStarted');
  await handle.signal('finish', 5);
  expect(await ended).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/signalReceived +name="finish" input=5\n.*workflowCompleted.*\n.* is COMPLETED\.\n$/),
  });
  const framesOf = async (args) =>
    (await text(args))
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
  const frames = await framesOf('watch w --json');
  expect(await framesOf(`watch w --json --cursor ${frames[1].cursor}`)).toEqual(frames.slice(2));
});

it('--codec opens payloads, and replay reads what history prints with and without it', async () => {
  const project = createProject();
  project.write(
    'app.mjs',
    `import { gzipCodec, workflow } from 'perdure';
    export const size = workflow('size', async (ctx, text) => { await ctx.sleep(1); return text + text; });
    export const workerOptions = { codec: gzipCodec() };`,
  );
  const size = workflow('size', (ctx, input) => ctx.sleep(1).then(() => input + input));
  await mode.worker({ workflows: [size], codec: gzipCodec() });
  const input = 'x'.repeat(2000);
  const codec = ['--codec', project.path('app.mjs')];
  const { result } = await json(['start', 'size', '--id', 's', '--wait', '-i', `"${input}"`, ...codec]);
  expect(result).toBe(input + input);
  expect(await run('result s')).toMatchObject(failure(2, /encoded.*--codec/));

  const [closed, opened] = [await text('history s --json'), await text(['history', 's', '--json', ...codec])];
  expect([closed, opened].map((history) => history.includes(input))).toEqual([false, true]);
  project.write('closed.json', closed);
  project.write('opened.json', opened);
  expect(await project.run(['replay', 'app.mjs', 'closed.json', 'opened.json'])).toMatchObject({ code: 0 });
});

it('describe shows the signals that a run never took', async () => {
  const handle = await mode.client.signalWithStart(waiter, undefined, 'finnish', 1, { id: 'deaf' });
  await handle.terminate();
  expect(await text('describe deaf')).toContain('Unread signals: 1.');
});
