import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { isLoopback, loadSecurity } from '../../runtime/gateway/access/security.js';
import { countWaits, joinAsWorker, ofType, WORKFLOWS } from '../gateway/harness.js';
import { keyEntry, keysFile, openSecured, secretOf } from './secured.js';

const OLD = keyEntry('old', 'admin');
const KEPT = keyEntry('kept', 'admin');
const statusFor = (node, name) => async () => (await node.holder(name).get('/v1/system')).status;

describe('the keys file', () => {
  it('takes effect without a restart, and ends all that a removed key has open', async () => {
    const node = await openSecured([OLD, KEPT]);
    const waits = countWaits(node.runtime);
    const [old, kept] = [node.holder('old'), node.holder('kept')];
    await old.post(WORKFLOWS, { id: 'a', type: 't' });
    const result = old.get(`${WORKFLOWS}/a/result`);
    await expect.poll(() => waits.open).toBe(1);
    const watch = await old.connect(`${WORKFLOWS}/a/watch`);
    const sockets = [watch, await old.connect('/v1/calls'), joinAsWorker(await old.connect('/v1/worker'))];
    const survivor = await kept.connect('/v1/calls');

    node.keys.write([{ ...KEPT, name: 'renamed' }, keyEntry('new', 'read')]);
    await expect.poll(statusFor(node, 'new')).toBe(200);
    expect(await statusFor(node, 'old')()).toBe(401);
    expect((await result).status).toBe(401);
    for (const { closed } of sockets) expect((await closed).reason).toMatch(/^UNAUTHENTICATED/);
    expect(watch.frames.at(-1)).toMatchObject({ type: 'problem', problem: { code: 'UNAUTHENTICATED' } });
    survivor.send({ type: 'call', id: 1, operation: 'system' });
    await survivor.message(ofType('answer'));
  });

  it('ends the sockets of a key whose role was lowered', async () => {
    const node = await openSecured([OLD]);
    const calls = await node.holder('old').connect('/v1/calls');
    node.keys.write([{ ...OLD, role: 'read' }]);
    expect((await calls.closed).code).toBe(1008);
    expect((await node.holder('old').post(WORKFLOWS, { type: 't' })).status).toBe(403);
  });

  it('keeps the last good keys while it is broken, and lets nobody in once it is empty', async () => {
    const node = await openSecured([OLD]);
    node.keys.write(`{"keys": [{"key": ${secretOf('new')}`);
    await expect.poll(() => node.errors).toMatchObject([{ reason: expect.stringMatching(/not valid JSON/) }]);
    expect(await statusFor(node, 'old')()).toBe(200);
    node.keys.write([]);
    await expect.poll(statusFor(node, 'old')).toBe(401);
    expect((await node.get('/v1/system')).status).toBe(401);
  });

  it('follows a key that is in a file of its own', async () => {
    const node = await openSecured([]);
    const write = (name) => writeFileSync(join(node.keys.folder, 'secret'), `${secretOf(name)}\r\n`);
    write('first');
    node.keys.write(`\ufeff${JSON.stringify({ keys: [{ name: 'ci', keyFile: 'secret', role: 'read' }] })}`);
    await expect.poll(statusFor(node, 'first')).toBe(200);
    write('second');
    await expect.poll(statusFor(node, 'second')).toBe(200);
    expect(await statusFor(node, 'first')()).toBe(401);
  });

  it.each(['utf16le', 'latin1'])('is refused in %s, with the remedy', async (encoding) => {
    const { path } = keysFile([]);
    const text = JSON.stringify({ keys: [{ ...OLD, name: 'café' }] });
    writeFileSync(path, encoding === 'latin1' ? text : `\ufeff${text}`, encoding);
    await expect(loadSecurity('127.0.0.1', { apiKeysFile: path })).rejects.toThrow('Save it as UTF-8');
  });

  it.each([
    [[{ ...OLD, role: OLD.key }], /keys.0.role must be one of read, write, worker, admin/],
    [[{ ...OLD, namespce: 'shop' }], /keys.0 must be an object with no fields but/],
    [[{ ...OLD, namespace: '*' }], /keys.0.namespace must name one namespace/],
    [[{ ...OLD, keyFile: 'x' }], /either "key" or "keyFile"/],
    [[{ name: 'a', role: 'read', keyFile: OLD.key }], /keys.0.keyFile cannot be read/],
    [[{ ...OLD, key: 'short' }], /at least 16 printable/],
    [[OLD, { ...OLD, role: 'read' }], /keys.0 and keys.1 have the same key/],
    [JSON.stringify({ keys: [], [OLD.key]: 'admin' }), /only the field "keys"/],
    [OLD.key, /not valid JSON/],
    [`{"keys": [\n{"key": "${OLD.key}"\n"role"`, /not valid JSON at line 3/],
  ])('is refused at the start, with no secret shown (%#)', async (content, reason) => {
    const { message } = await loadSecurity('127.0.0.1', { apiKeysFile: keysFile(content).path }).catch(
      (error) => error,
    );
    expect(message).toMatch(reason);
    expect(message).not.toContain(OLD.key.slice(0, 8));
  });
});

describe('a key', () => {
  it("is taken from a browser's subprotocol, and never from the URL", async () => {
    const { connect, get } = await openSecured([OLD]);
    const offer = (key) => ['perdure.v1', `perdure.bearer.${Buffer.from(key).toString('base64url')}`];
    expect((await connect('/v1/calls', offer(OLD.key))).socket.protocol).toBe('perdure.v1');
    await expect(connect('/v1/calls', offer(KEPT.key))).rejects.toThrow(/401/);
    expect((await get(`/v1/system?apiKey=${OLD.key}`)).status).toBe(401);
  });

  it("of one namespace cannot answer another's task", async () => {
    const node = await openSecured([OLD, keyEntry('shop', 'worker', 'shop')]);
    const own = joinAsWorker(await node.holder('old').connect('/v1/worker'));
    const other = joinAsWorker(await node.holder('shop').connect('/v1/worker'), { namespace: 'shop' });
    const { post, get } = node.holder('old');
    const complete = (worker, { shard, taskId, workflowId }, result) => {
      const conclusion = { type: 'complete', result };
      worker.send({
        type: 'workflowAnswer',
        shard,
        taskId,
        workflowId,
        outcome: 'progress',
        decisions: [],
        conclusion,
      });
    };
    await post(WORKFLOWS, { id: 'a', type: 't' });
    await post('/v1/namespaces/shop/workflows', { id: 'b', type: 't' });
    const task = await own.message(ofType('workflowTask'));
    complete(other, task, 'from shop');
    // Its own answer comes later on the same socket, so by its end the first has been handled.
    complete(other, await other.message(ofType('workflowTask')), 'b');
    expect((await get('/v1/namespaces/shop/workflows/b/result')).body.result).toBe('b');
    complete(own, task, 'from default');
    expect((await get(`${WORKFLOWS}/a/result`)).body.result).toBe('from default');
  });

  it('stays out of the log, as payloads do', async () => {
    const node = await openSecured([OLD], { limits: { payloadBytes: 1000 } });
    const { post, connect } = node.holder('old');
    const input = 'card-4242';
    await post(WORKFLOWS, { id: 'a', type: 't', input });
    await post(WORKFLOWS, { type: 't', input: input.repeat(200) });
    await node.holder('stranger').post(WORKFLOWS, { type: 't', input });
    const { token } = (await post(`${WORKFLOWS}/a/watch-tokens`)).body;
    await node.as(token).get('/v1/system');
    for (const path of ['/v1/worker', '/v1/calls']) {
      const { socket, closed } = await connect(path);
      socket.send(`{"v":1,"messages":[${input}]}`);
      await closed;
    }
    node.keys.write([KEPT]);
    await expect.poll(() => node.logged.join()).toMatch(/cut off a worker.*the API keys changed/s);
    expect(node.logged.join()).not.toMatch(new RegExp(`0123456789abcdef|card-42|${token.slice(-20)}`));
  });
});

// These only read settings, and listen nowhere.
describe('a node without keys', () => {
  it('knows loopback by its address', () => {
    const hosts = ['127.0.0.1', '127.8.9.1', '::1', '::ffff:127.0.0.1', 'LocalHost'];
    expect([...hosts, '0.0.0.0', '::', '192.0.2.1', '127.0.0.1.example', '0'].filter(isLoopback)).toEqual(hosts);
  });

  it.each([
    ['0.0.0.0', {}],
    ['127.0.0.1', { allowOrigins: ['*'] }],
  ])('refuses %s with %j unless told otherwise', async (host, options) => {
    await expect(loadSecurity(host, options)).rejects.toThrow(/--api-keys-file.*--insecure/);
    await expect(loadSecurity(host, { ...options, insecure: true })).resolves.toBeDefined();
    await expect(loadSecurity(host, { ...options, apiKeysFile: keysFile([OLD]).path })).resolves.toBeDefined();
  });
});
