import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import * as perdure from '../../sdk/client/index.js';
import { clientFor, HANG_UP, problem, scriptedServer } from './scripted-server.js';

const { aesGcmCodec, isEncoded, signal, workflow } = perdure;
const codec = aesGcmCodec({ keys: { a: new Uint8Array(32) }, keyId: 'a' });
const run = (id) => ({ id, runId: `run-${id}` });

async function connect(answer, options, serverOptions) {
  const server = await scriptedServer(answer, serverOptions);
  return { ...server, client: clientFor(server.url, options) };
}

describe('schedules', () => {
  test('send durations and dates as milliseconds, with the options of the definition and the client', async () => {
    const { client, calls } = await connect(({ request }) => request, { taskQueue: 'shop' });
    const bill = workflow('bill', { runTimeout: '1m', idReuse: 'reject' });
    const spec = { every: '90s', jitter: '1s', startAt: '2030-01-01', endAt: new Date(2e12), workflow: bill };
    await client.schedules.create('a', spec, { paused: true });
    expect(calls[0].request).toMatchObject({ id: 'a', paused: true });
    expect(calls[0].request.spec).toEqual({
      every: 90_000,
      jitter: 1000,
      startAt: Date.UTC(2030, 0),
      endAt: 2e12,
      workflow: { type: 'bill', taskQueue: 'shop', runTimeout: 60_000 },
    });
  });

  test('cover the input with the codec, and a client without it can still change the rest', async () => {
    let stored = {};
    const { client, url } = await connect(
      ({ request }) => {
        stored = request.spec ?? stored;
        return { spec: stored };
      },
      { codec },
    );
    const input = { since: new Date(5) };
    await client.schedules.create('a', { cron: '@daily', workflow: { type: 'bill', input } });
    expect(isEncoded(stored.workflow.input)).toBe(true);
    const { schedules } = clientFor(url);
    await schedules.update('a', { ...(await schedules.describe('a')).spec, cron: '@hourly' });
    expect((await client.schedules.describe('a')).spec).toMatchObject({ cron: '@hourly', workflow: { input } });
  });

  test('upsert outlasts a rival who creates the schedule first', async () => {
    const answers = [problem('SCHEDULE_NOT_FOUND'), problem('SCHEDULE_EXISTS')];
    const { client, calls } = await connect(({ request }) => answers.shift() ?? request);
    const { spec } = await client.schedules.upsert('a', { every: 1000, workflow: 'bill' });
    expect(spec.every).toBe(1000);
    expect(new Set(calls.map(({ request }) => request.requestId)).size).toBe(3);
  });

  test('name themselves in errors', async () => {
    const { client } = await connect(() => problem('SCHEDULE_NOT_FOUND'));
    const error = await client.schedules.delete('a').catch((thrown) => thrown);
    expect(error).toBeInstanceOf(perdure.ScheduleNotFoundError);
    expect(error).toMatchObject({ workflowId: undefined, details: { scheduleId: 'a' } });
  });
});

test('a trigger takes definitions, durations and dates', async () => {
  const { client } = await connect(({ request }) => request);
  const given = {
    workflow: { type: workflow('order'), runTimeout: '1s' },
    signal: signal('paid'),
    startFrom: new Date(5),
  };
  expect((await client.triggers.create('a', { topic: 'orders', ...given })).spec).toEqual({
    topic: 'orders',
    workflow: { type: 'order', taskQueue: 'default', runTimeout: 1000 },
    signal: 'paid',
    startFrom: 5,
  });
});

test('mistakes are refused before anything is sent', async () => {
  const { client, calls } = await connect(() => ({}));
  const checked = workflow('checked', { input: z.number() });
  const mistakes = [
    [() => client.schedules.create('a', { workflow: 'w' }), 'exactly one of cron and every'],
    [() => client.schedules.create('a', { every: '1h' }), 'The workflow must be'],
    [() => client.schedules.create('a', { every: 1, timezone: 'UTC', workflow: 'w' }), 'Did you mean "timeZone"'],
    [() => client.schedules.create('a', { every: 1, workflow: { type: 'w', delay: 1 } }), 'Unknown option "delay"'],
    [() => client.schedules.create('a', { every: 1, workflow: { type: checked, input: '1' } }), 'input'],
    [() => client.schedules.backfill('a', { from: '2030-01-01' }), 'to must be a time'],
    [() => client.schedules.trigger('a', { overlap: 'Skip' }), 'overlap must be one of'],
    [() => client.triggers.create('a', { topic: 't' }), 'needs a workflow'],
    [() => client.triggers.create('a', { topic: 't', signal: 's', startFrom: 'first' }), "'earliest'"],
    [() => client.batch(' ', 'terminate'), 'needs a query'],
    [() => client.batch('a = 1', 'delete'), 'The action must be one of'],
    [() => client.batch('a = 1', 'cancel', { dryrun: true }), 'Did you mean "dryRun"'],
    [() => client.count({ type: 'w' }), 'The query must be a string'],
    [() => client.emit('t', () => {}), 'message is a function'],
  ];
  for (const [call, message] of mistakes) await expect(call()).rejects.toThrow(message);
  expect(calls).toEqual([]);
});

describe('pages', () => {
  const PAGES = {
    first: { runs: [run('a'), run('b')], count: 2, next: 'empty' },
    empty: { runs: [], count: 0, next: 'last' },
    last: { runs: [{ ...run('c'), ...problem('WORKFLOW_CLOSED') }], count: 1 },
  };
  const page = ({ request }) => PAGES[request.cursor ?? 'first'];

  test('are followed past an empty one, and no further than the limit', async () => {
    const { client, calls } = await connect(page);
    expect(await client.list('', { limit: 2 }).toArray()).toEqual([run('a'), run('b')]);
    expect(calls.map(({ request }) => request)).toEqual([{ limit: '2' }]);
    const sizes = [];
    for await (const { runs } of client.list('a = 1').pages()) sizes.push(runs.length);
    expect(sizes).toEqual([2, 1]);
    expect(await client.count()).toBe(3);
  });

  test('of a batch share one request id, also when one is sent again', async () => {
    const { client, calls } = await connect((call, number) => (number === 2 ? HANG_UP : page(call)));
    const progress = [];
    const result = await client.batch('a = 1', 'cancel', { onProgress: ({ matched }) => progress.push(matched) });
    expect(result).toMatchObject({ matched: 3, succeeded: 2, failures: [run('c')] });
    expect(result.failures[0].error).toBeInstanceOf(perdure.WorkflowClosedError);
    expect(progress).toEqual([2, 2, 3]);
    expect(calls.map(({ request }) => request.requestId)).toEqual(Array(4).fill(expect.stringMatching(/./)));
    expect(new Set(calls.map(({ request }) => request.requestId)).size).toBe(1);
  });
});

test('a subscription resumes from its cursor, and warns when that was too old', async () => {
  const warnings = [];
  const logger = { ...perdure.silentLogger, warn: (message) => warnings.push(message) };
  const message = (value) => ({ type: 'message', cursor: `after-${value}`, message: { message: value } });
  const FRAMES = { null: [{ type: 'progress', cursor: 'start' }], start: [message(1)] };
  const watch = (socket, cursor, send) => {
    for (const frame of FRAMES[cursor] ?? [{ type: 'expired', cursor: 'fresh' }, message(2)]) send(frame);
    socket.close();
  };
  const { client, upgrades } = await connect(() => ({}), { logger }, { watch });
  const received = [];
  for await (const { message: value } of await client.subscribe('totals').ready()) {
    if (received.push(value) === 2) break;
  }
  expect(received).toEqual([1, 2]);
  expect(upgrades.map(({ cursor }) => cursor)).toEqual([null, 'start', 'after-1']);
  expect(warnings).toEqual([expect.stringContaining('too old')]);
});

test('namespaces.ensure accepts a namespace that a rival created meanwhile', async () => {
  const answers = [problem('NAMESPACE_NOT_FOUND'), problem('NAMESPACE_EXISTS'), { name: 'shop' }];
  const { client } = await connect(() => answers.shift());
  expect(await client.namespaces.ensure('shop')).toEqual({ name: 'shop' });
});
