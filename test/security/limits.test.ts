import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';
import { connectTo, JSON_TYPE, joinAsWorker, ofType, WORKFLOWS } from '../gateway/harness.js';
import { useFolder } from '../store/folder.js';
import { killProcesses, startPerdure } from '../support/processes.js';

const { payloadBytes, payloadDepth, nameBytes, attributeKeys, attributeValueBytes } = DEFAULT_LIMITS;
const MIB = 1024 * 1024;
const RUN_LIMITS = { pendingSteps: 5, unreadSignals: 5, historyEvents: 40, historyBytes: 8 * MIB };

const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
const text = (bytes) => `"${'x'.repeat(bytes)}"`;
const list = (item, count) => `[${`${item},`.repeat(count - 1)}${item}]`;
const keys = (count) => `{${Array.from({ length: count }, (_, n) => `"${n}k":1`).join()}}`;

/** As JSON text, since some of these are too deep to encode. */
const AT_THE_LIMIT = {
  payloadBytes: (extra) => ({ input: text(payloadBytes - 2 + extra) }),
  payloadDepth: (extra) => ({ input: nested(payloadDepth + extra) }),
  nameBytes: (extra) => ({ name: text(nameBytes + extra) }),
  attributeKeys: (extra) => ({ attributes: keys(attributeKeys + extra) }),
  attributeValueBytes: (extra) => ({ attributes: `{"a":${text(attributeValueBytes + extra)}}` }),
};

const newPath = useFolder();
let node: { url: string };
let runs = 0;

beforeAll(async () => {
  const flags = Object.entries(RUN_LIMITS).map(
    ([limit, most]) => `--max-${limit.replace(/[A-Z]/g, '-$&').toLowerCase()}=${most}`,
  );
  const env = { NODE_OPTIONS: '--max-old-space-size=160' };
  node = await startPerdure(['serve', '--port', '0', '--data', newPath(), ...flags], { env });
});
afterAll(killProcesses);

const post = async (path, body) => (await fetch(node.url + path, { method: 'POST', headers: JSON_TYPE, body })).json();
const describeRun = async (id) => (await fetch(`${node.url}${WORKFLOWS}/${id}`)).json();
const startOf = (id, { name = '"t"', input = 1, attributes = '{}' }) =>
  `{"namespace":"default","id":"${id}","type":${name},"input":${input},"attributes":${attributes}}`;

/** Starts a run, and answers its first task with these decisions. Gives the refusal, or else the run after that. */
async function decide(decisions) {
  const id = `run-${++runs}`;
  const worker = joinAsWorker(await connectTo(`${node.url}/v1/worker`), { id, taskQueue: id });
  await post(WORKFLOWS, JSON.stringify({ id, type: 't', taskQueue: id }));
  const { shard, taskId } = await worker.message(ofType('workflowTask'));
  const answer = JSON.stringify({ type: 'workflowAnswer', shard, taskId, workflowId: id, outcome: 'progress' });
  worker.socket.send(`{"v":1,"messages":[${answer.slice(0, -1)},"decisions":${decisions}}]}`);
  let outcome: unknown;
  await expect
    .poll(async () => {
      const run = await describeRun(id);
      outcome = worker.messages().find(ofType('refused'))?.problem ?? run.blockedBy ?? run.failure;
      return outcome !== undefined || run.historyLength > 1;
    })
    .toBe(true);
  return outcome;
}

/** Each sends a start with these fields, and gives the refusal if there is one. */
const DOORS = {
  async HTTP(fields, id) {
    const answer = await post(WORKFLOWS, startOf(id, fields));
    return answer.code && { ...answer, message: answer.detail };
  },
  async 'the call socket'(fields, id) {
    const { socket, messages, closed } = await connectTo(`${node.url}/v1/calls`);
    socket.send(`{"v":1,"messages":[{"type":"call","id":1,"operation":"start","request":${startOf(id, fields)}}]}`);
    const { code, reason } = await Promise.race([closed, once(socket, 'message')]);
    return code ? { code: code === 1009 ? 'LIMIT_EXCEEDED' : reason.split(':')[0] } : messages()[0].problem;
  },
  'the worker socket'({ name = '"t"', input = 1, attributes = '{}' }, id) {
    const child = `"workflowId":"${id}","workflowType":${name},"input":${input},"options":{"attributes":${attributes}}`;
    return decide(`[{"type":"childRequested","seq":1,"cause":0,${child}}]`);
  },
};

describe.each(Object.entries(DOORS))('with a heap of 160 MiB, %s', (_door, send) => {
  it.each(Object.entries(AT_THE_LIMIT))('takes %s at the limit, and stores nothing past it', async (limit, fields) => {
    const id = `run-${++runs}`;
    const message = expect.stringMatching(`limit (is|of) ${DEFAULT_LIMITS[limit]}\\b`);
    expect(await send(fields(1), id)).toMatchObject({ code: 'LIMIT_EXCEEDED', message });
    expect((await describeRun(id)).code).toBe('WORKFLOW_NOT_FOUND');
    expect(await send(fields(0), id)).toBeUndefined();
    await expect.poll(async () => (await describeRun(id)).status).toBe('RUNNING');
  });

  it.each([
    ['a long text', () => ({ input: text(12 * MIB) })],
    ['millions of objects', () => ({ input: list('{}', 2_700_000) })],
    ['millions of levels', () => ({ input: nested(4_000_000) })],
    ['millions of numbers', () => ({ input: list('0', 4_000_000) })],
    ['a great many attributes', () => ({ attributes: keys(500_000) })],
  ])('refuses %s and lives', async (_name, fields) => {
    expect((await send(fields(), `run-${++runs}`)).code).toBe('LIMIT_EXCEEDED');
    expect((await fetch(`${node.url}/readyz`)).status).toBe(200);
  });
});

describe('with a heap of 160 MiB, a node', () => {
  const timers = (count) =>
    Array.from({ length: count }, (_, n) => ({ type: 'timerStarted', seq: n + 1, cause: 0, fireAt: 9e12 }));
  const states = (count, state) => Array(count).fill({ type: 'statePublished', cause: 0, state });

  it.each([
    ['pendingSteps', () => timers(6)],
    ['historyEvents', () => states(41, 1)],
    ['historyBytes', () => states(9, 'x'.repeat(MIB))],
  ])('holds a worker to %s', async (limit, decisions) => {
    expect((await decide(JSON.stringify(decisions()))).message).toContain(`${limit} limit is ${RUN_LIMITS[limit]}`);
  });

  it('holds callers to unreadSignals', async () => {
    await post(WORKFLOWS, '{"id":"unread","type":"t"}');
    const { problems } = await post(`${WORKFLOWS}/unread/signals`, `{"signals":${list('{"name":"s"}', 6)}}`);
    expect(problems.map((problem) => problem?.details.limit)).toEqual([...Array(5), 'unreadSignals']);
  });

  it('refuses a list of a million wrong items at the first', async () => {
    const zeros = list('0', 1_000_000);
    expect((await post(WORKFLOWS, `{"type":"t","retry":{"nonRetryable":${zeros}}}`)).detail).toMatch(/nonRetryable.0/);
    expect((await decide(zeros)).message).toMatch(/decisions.0/);
    const calls = await connectTo(`${node.url}/v1/calls`);
    calls.socket.send(`{"v":1,"messages":${zeros}}`);
    expect((await calls.closed).reason).toMatch(/^LIMIT_EXCEEDED/);
  });

  it('outlives more large requests at once than its heap could hold', async () => {
    const body = Buffer.from(`{"input":${text(payloadBytes - 2)}}`);
    const answers = await Promise.all(Array.from({ length: 120 }, () => post(`${WORKFLOWS}/missing/signals/s`, body)));
    expect(answers.filter(({ code }) => code !== 'OVERLOADED' && code !== 'WORKFLOW_NOT_FOUND')).toEqual([]);
    expect((await post(WORKFLOWS, '{"type":"t"}')).started).toBe(true);
  });
});
