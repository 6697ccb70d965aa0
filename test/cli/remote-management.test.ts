import { createServer } from 'node:http';
import { describe, expect, it } from 'vitest';
import { range, statusOf, waiter } from '../behaviour/shorthand.js';
import { problem, scriptedServer } from '../client/scripted-server.js';
import { failure, useRuntime } from './remote.js';

const { mode, begin, run, text, json } = useRuntime();

async function startMany(count) {
  const start = (n) => mode.client.start(waiter, undefined, { id: `w-${n}`, attributes: { n } });
  const handles = await Promise.all(range(count).map(start));
  await expect.poll(() => mode.client.count()).toBe(count);
  return handles;
}

describe('list and count', () => {
  it('give people the newest and say so, and give scripts everything', async () => {
    await startMany(520);
    const { stdout, stderr } = await run('list');
    expect(stdout).toMatch(/^ID +TYPE +STATUS +STARTED +TIME\n(w-\d+ +waiter +RUNNING +\S+Z +\S+\n){50}$/);
    expect(stderr).toMatch(/newest 50.*--all/);
    expect(new Set((await json('list')).map(({ id }) => id)).size).toBe(520);
    expect(await json('list n<0')).toEqual([]);
    expect(await text('count --query n>=500')).toBe('20\n');
    expect(await text('count n>=500 --group-by status')).toBe('STATUS   RUNS\nRUNNING  20\n');
  });

  it.each([['list'], ['cancel', '--query']])('%s points at a mistake in the query as it was typed', async (...args) => {
    const { code, stderr } = await run([...args, 'type = order']);
    expect(code).toBe(2);
    expect(stderr).toMatch(/column 8: .*\n {2}type = order\n {9}\^\n$/);
  });
});

describe('--query', () => {
  it('lists the open runs in a dry run, and then acts on them', async () => {
    const handles = await startMany(4);
    await handles[0].terminate();
    await expect.poll(() => mode.client.count("status = 'RUNNING'")).toBe(3);
    const preview = await text('terminate --query n<3 --dry-run');
    expect(preview.match(/^w-\d/gm).sort()).toEqual(['w-1', 'w-2']);
    expect(preview).toMatch(/Would terminate 2 runs/);
    expect(await statusOf(handles[1])).toBe('RUNNING');
    expect(await json('terminate --query n<3')).toEqual({ matched: 2, succeeded: 2, skipped: 0, failures: [] });
    expect(await Promise.all(handles.map(statusOf))).toEqual(['TERMINATED', 'TERMINATED', 'TERMINATED', 'RUNNING']);

    await text('signal --query n=3 finish -i 9');
    await text('reset --query n=0');
    await mode.worker({ workflows: [waiter] });
    expect(await handles[3].result()).toBe(9);
    expect(await statusOf(handles[0])).toBe('RUNNING');
  });

  it('refuses a query that only balances inside the parentheses which limit it to open runs', async () => {
    const [handle] = await startMany(1);
    expect(await run(['terminate', '--query', 'n = 0) OR (n = 1'])).toMatchObject(failure(2, /column 6/));
    expect(await statusOf(handle)).toBe('RUNNING');
  });

  it('fails when a run refuses, but not for one that has closed meanwhile', async () => {
    const runs = ['WORKFLOW_CLOSED', 'LIMIT_EXCEEDED'].map((code) => ({ id: code, runId: 'r', ...problem(code) }));
    const { url } = await scriptedServer(() => ({ runs }));
    const ended = await run(`signal --query n=1 go --url ${url}`);
    expect(ended).toMatchObject(failure(1, /Could not signal 1 run\./));
    expect(ended.stdout).toMatch(/LIMIT_EXCEEDED +Refused.*\n2 runs matched: 0 done, 1 skipped as closed, 1 refused/);
  });
});

it('watch without an id shows the runs there are, and then their changes', async () => {
  const [handle] = await startMany(2);
  const { output } = begin('watch --query n=0');
  await expect.poll(() => output.stdout).toMatch(/w-0 +waiter +RUNNING/);
  await handle.terminate();
  await expect.poll(() => output.stdout).toMatch(/w-0 +waiter +TERMINATED/);
  expect(output.stdout).not.toContain('w-1');
});

it('subscribe prints what emit publishes, and resumes from a cursor', async () => {
  const { output, ended } = begin('subscribe prices --limit 1 --json');
  await expect.poll(() => output.stderr).toContain('Listening');
  const { id } = await json('emit prices --key laptop -i {"amount":999}');
  const first = JSON.parse((await ended).stdout);
  expect(first).toMatchObject({ id, key: 'laptop', message: { amount: 999 } });
  await mode.client.emit('prices', 'next');
  expect(await text(`subscribe prices --limit 1 --cursor ${first.cursor}`)).toMatch(/Z {2}- {2}"next"\n$/);
});

it('schedule creates, changes, fires and deletes', async () => {
  const create = 'schedule create s --type bill --every 90s --start-at 2090-01-01 --task-queue shop -i {"a":1}';
  expect(await text(create)).toMatch(/next due at 2090-01-01T/);
  expect(await run(create)).toMatchObject({ code: 3 });
  const env = { PERDURE_TASK_QUEUE: 'other' };
  const { spec } = await json(['schedule', 'update', 's', '--cron', '0 2 * * *'], { env });
  expect(spec).toEqual({
    cron: '0 2 * * *',
    startAt: Date.UTC(2090, 0),
    workflow: { type: 'bill', taskQueue: 'shop', input: { a: 1 } },
  });
  await text('schedule trigger s');
  expect(await text('schedule pause s --reason audit')).toBe('Schedule "s" is paused: audit\n');
  expect(await text('schedule describe s')).toMatch(/Runs +1 started.*Recent:\n.*\n +s-\S+ +\S+ +RUNNING/s);
  expect(await text('schedule list')).toMatch(/\ns +bill +0 2 \* \* \* \(UTC\) +paused/);
  await text('schedule resume s');
  await text('schedule create s --type bill --every 1d --start-at 2020-01-01 --end-at 2020-02-01 --replace');
  await text('schedule backfill s --from 2020-01-01T12:00Z --to 2020-01-03T12:00Z --overlap allow');
  await expect.poll(() => mode.client.count("schedule = 's'")).toBe(3);
  await text('schedule delete s');
  expect(await run('schedule describe s')).toMatchObject({ code: 4 });
});

it('trigger needs a cluster, and changes only what its flags name', async () => {
  expect(await run('trigger list')).toMatchObject(failure(2, /Kafka/));
  const trigger = { name: 't', paused: false, updatedAt: 0, lag: 4 };
  const { url, calls } = await scriptedServer(({ request }) => Object.assign(trigger, request));
  const env = { PERDURE_URL: url };
  await text('trigger create t --topic orders --type order --id-field order.id --start-from 2030-01-01', { env });
  await text('trigger update t --signal paid --task-queue shop', { env });
  expect(calls.at(-1).request.spec).toEqual({
    topic: 'orders',
    workflow: { type: 'order', taskQueue: 'shop' },
    signal: 'paid',
    idFrom: { field: 'order.id' },
    startFrom: Date.UTC(2030, 0),
  });
  expect(await text('trigger describe t', { env })).toMatch(/is active\..*the field order\.id.*Lag +4/s);
});

it('namespace creates, changes and lists', async () => {
  await text('namespace create shop --retention 90d');
  expect(await run('namespace create shop')).toMatchObject({ code: 3 });
  expect(await json('namespace create shop --if-missing')).toMatchObject({ retention: 90 * 86_400_000 });
  await text('namespace update shop --retention 36h');
  expect(await text('namespace list')).toMatch(/\nshop +1d12h /);
  expect(await run('list --namespace none')).toMatchObject(failure(4, /"none" does not exist/));
});

it('task-queue shows a type that no worker has', async () => {
  await mode.worker({ workflows: [waiter], identity: 'laptop' });
  await mode.client.start('unserved');
  await expect.poll(async () => (await mode.client.taskQueues.describe()).backlog).toHaveLength(1);
  expect(await text('task-queue describe')).toMatch(/workflow +unserved +1 +\S+ +none.*laptop +\S+ +waiter/s);
  expect(await text('task-queue list')).toMatch(/\ndefault +1 +1 /);
});

it('system shows the node that answers, and who owns the shards', async () => {
  const { node, version, featureLevel } = await mode.client.health();
  expect(await json('system')).toMatchObject({ node, version, featureLevel, mode: 'memory', ready: true });
  expect(await text('system')).toMatch(new RegExp(`Mode +memory\nFeature level +${featureLevel}\nReady +yes\n`));

  const nodes = [
    { id: 'a', shards: [0, 2] },
    { id: 'b', shards: [] },
  ];
  const withoutLevel = { node: 'b', version: '0.1.0', mode: 'cluster', ready: false, shardCount: 4, nodes };
  const create = () => createServer((_request, response) => response.end(JSON.stringify(withoutLevel)));
  const { url } = await scriptedServer(undefined, { create });
  expect(await text('system', { env: { PERDURE_URL: url } })).toMatch(
    /Version +0\.1\.0\n.*Feature level +1\nReady +no\nShards +2 of 4 owned\n.* a +0, 2\n +b +none\n$/s,
  );
});

it("system lists the node's warnings", async () => {
  const warnings = [{ kind: 'server-silent', message: 'The Kafka broker a:9092 is silent', since: 0 }];
  const system = { ...(await mode.client.health()), warnings };
  const create = () => createServer((_request, response) => response.end(JSON.stringify(system)));
  const { url } = await scriptedServer(undefined, { create });
  expect(await text('system', { env: { PERDURE_URL: url } })).toContain(
    'Warnings:\n  1970-01-01T00:00:00Z  server-silent: The Kafka broker a:9092 is silent\n',
  );
  expect(await text('system')).not.toContain('Warnings');
});
