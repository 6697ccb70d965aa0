import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { afterEach, describe, expect, it } from 'vitest';
import { WebSocket } from 'ws';
import { temporaryFolder } from '../../../test/gateway/harness.js';
import { createAuthority } from '../../../test/security/certificates.js';
import { systemClock } from '../../common/clock.js';
import { MemoryBudget } from '../../common/memory-budget.js';
import { advertisedAddress } from './address.js';
import { linkTls } from './encryption.js';
import { Peers } from './peers.js';

const cleanUps = [];
afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

async function listen(self, options = {}) {
  const events = [];
  const reasons = [];
  const unreachable = [];
  const note = ({ reason }) => reasons.push(reason);
  const log = { debug: note, info: note, warn: note, error: note };
  const peers = await Peers.listen({ self, secret: 'shared', log, ...options });
  cleanUps.push(() => peers.close());
  peers.subscribe({
    onUp: (node) => events.push(`up ${node}`),
    onDown: (node) => events.push(`down ${node}`),
    onUnreachable: (node) => unreachable.push(node),
    onMessage: (node, { ticket }) => events.push(`${node} ${ticket}`),
  });
  return Object.assign(peers, { events, reasons, unreachable, member: { node: self, address: peers.address } });
}

/** Passes bytes on until it is frozen. Later connections work again. */
async function proxyTo(address) {
  const [sockets, answers] = [[], []];
  const server = createServer((near) => {
    const far = connect(Number(address.split(':')[1]), '127.0.0.1');
    for (const socket of [near, far]) sockets.push(socket.on('error', () => {}));
    near.pipe(far).pipe(near);
    far.on('data', (bytes) => answers.push(bytes));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  cleanUps.push(() => [server.close(), ...sockets.map((socket) => socket.destroy())]);
  return {
    address: `127.0.0.1:${server.address().port}`,
    answers,
    freeze: () => sockets.map((socket) => socket.unpipe()),
  };
}

const reply = (ticket, value?) => ({ type: 'reply', ticket, reply: { value } });

describe('Peers', () => {
  it('links two members once, and keeps the order of messages of any size', async () => {
    const [a, b] = [await listen('a'), await listen('b')];
    for (const peers of [a, b]) peers.setMembers([a.member, b.member]);
    await expect.poll(() => a.nodes()).toEqual(['a', 'b']);
    for (const message of [reply(1), reply(2, 'x'.repeat(3_000_000)), reply(3)]) a.send('b', message);
    b.send('a', reply(4));
    await expect
      .poll(() => [a.events, b.events])
      .toEqual([
        ['up b', 'b 4'],
        ['up a', 'a 1', 'a 2', 'a 3'],
      ]);
  });

  it('dials every member while it is outside the group, and tells once of one that is gone', async () => {
    const [a, gone, z] = [await listen('a'), await listen('gone'), await listen('z')];
    await gone.close();
    z.setMembers([a.member, gone.member]);
    await expect.poll(() => a.events).toEqual(['up z']);
    await expect.poll(() => z.reasons.filter((reason) => reason?.includes('ECONNREFUSED')).length).toBeGreaterThan(1);
    expect(z.unreachable).toEqual(['gone']);
  });

  it('sends refusals in place of the large answers that its links have no room for', async () => {
    const memory = new MemoryBudget(systemClock, 1_000_000);
    const [a, b] = [await listen('a', { memory }), await listen('b')];
    const answers = [];
    b.subscribe({ onMessage: (_node, { problem }) => answers.push(problem?.code) });
    a.setMembers([a.member, b.member]);
    await expect.poll(() => a.events).toEqual(['up b']);
    for (const length of [2_000_000, 2_000_000, 1])
      a.send('b', { type: 'readAnswer', ticket: 1, value: 'x'.repeat(length) });
    await expect.poll(() => answers).toEqual([undefined, 'OVERLOADED', undefined]);
    await expect.poll(() => memory.held).toBe(0);
  });

  it('delivers to itself, but not before send returns', async () => {
    const a = await listen('a');
    a.send('a', reply(1));
    expect(a.events).toEqual([]);
    await expect.poll(() => a.events).toEqual(['a 1']);
  });

  it('refuses a node with another secret', async () => {
    const [a, b] = [await listen('a', { secret: 'other' }), await listen('b')];
    a.setMembers([b.member]);
    await expect.poll(() => b.reasons).toContainEqual(expect.stringContaining("knows this cluster's secret"));
    expect([...a.events, ...b.events]).toEqual([]);
  });

  it('refuses another node than the one that it dialled', async () => {
    const [a, b] = [await listen('a'), await listen('b')];
    a.setMembers([{ node: 'earlier', address: b.address }]);
    await expect.poll(() => b.reasons).toContain('it dialled a node that had this address before');
    expect([...a.events, ...b.events]).toEqual([]);
  });

  it('shows the network nothing of a message', async () => {
    const [a, b] = [await listen('a'), await listen('b')];
    const proxy = await proxyTo(b.address);
    a.setMembers([{ node: 'b', address: proxy.address }]);
    await expect.poll(() => a.events).toEqual(['up b']);
    // From the accepting end, since a WebSocket's other direction is masked anyway.
    b.send('a', reply(1, 'card number'.repeat(100)));
    await expect.poll(() => a.events).toEqual(['up b', 'b 1']);
    expect(Buffer.concat(proxy.answers).length).toBeGreaterThan(1100);
    expect(Buffer.concat(proxy.answers).includes('card number')).toBe(false);
  });

  it('takes no certificate in place of the secret, even one that it trusts', async () => {
    const authority = createAuthority(temporaryFolder(), 'authority');
    const server = createTlsServer(authority.issue('server')).listen(0, '127.0.0.1');
    await once(server, 'listening');
    cleanUps.push(() => server.close());
    const options = { ...linkTls('shared').dialling, ca: authority.cert };
    const [error] = await once(new WebSocket(`wss://127.0.0.1:${server.address().port}`, options), 'error');
    expect(error.message).toContain('shows a certificate');
  });

  it.each([
    ['no TLS', 'ws', 'v=1&from=x&to=a', {}, /did not prove/],
    ['TLS without the secret', 'wss', 'v=1&from=x&to=a', { rejectUnauthorized: false }, /did not prove/],
    ['another version', 'wss', 'v=2&from=x&to=a', linkTls('shared').dialling, /version 1/],
    ['no name', 'wss', 'v=1&to=a', linkTls('shared').dialling, /malformed/],
  ])('hangs up on a caller with %s', async (_, scheme, query, options, reason) => {
    const a = await listen('a');
    await once(new WebSocket(`${scheme}://${a.address}/?${query}`, options), 'error');
    await expect.poll(() => a.reasons).toEqual([expect.stringMatching(reason)]);
    expect(a.events).toEqual([]);
  });

  it('notices a silent peer and dials again', async () => {
    const [a, b] = [await listen('a', { pingInterval: 50 }), await listen('b')];
    const proxy = await proxyTo(b.address);
    a.setMembers([{ node: 'b', address: proxy.address }]);
    await expect.poll(() => a.events).toEqual(['up b']);
    proxy.freeze();
    await expect.poll(() => a.events).toEqual(['up b', 'down b', 'up b']);
    expect(a.reasons).toContain('it answers no ping');
    expect(b.events).toEqual(['up a', 'down a', 'up a']);
  });

  it('names a port that is taken', async () => {
    const port = Number((await listen('a')).address.split(':')[1]);
    await expect(listen('b', { port })).rejects.toThrow(`Cannot listen for other nodes on 127.0.0.1:${port}`);
  });
});

describe('advertisedAddress', () => {
  const bound = { address: '127.0.0.1', port: 7401 };

  it.each([
    [undefined, '127.0.0.1:7401'],
    ['node-0.perdure', 'node-0.perdure:7401'],
    ['node-0:9000', 'node-0:9000'],
    ['fd00::1', '[fd00::1]:7401'],
    ['[fd00::1]:9000', '[fd00::1]:9000'],
  ])('completes %s', (advertise, expected) => {
    expect(advertisedAddress(bound, advertise)).toBe(expected);
  });

  it.each(['', 'ws://node-0', 'node-0/path', 'node-0:99999'])('refuses "%s"', (advertise) => {
    expect(() => advertisedAddress(bound, advertise)).toThrow('must be a host, or host:port');
  });
});
