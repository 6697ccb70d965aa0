import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { createServer as createSecureServer } from 'node:tls';
import { expect, it, onTestFinished } from 'vitest';
import { createAuthority } from '../../../test/security/certificates.js';
import { freePort } from '../../../test/stack/ports.js';
import { useFolder } from '../../../test/store/folder.js';
import { openCassandraStore } from './index.js';

const newPath = useFolder();

/** A server of our own that hangs up on everyone. */
async function startRudeServer() {
  const server = createServer((socket) => socket.resetAndDestroy());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `127.0.0.1:${server.address().port}`;
}

it('names every host that it cannot reach', async () => {
  const hosts = [await startRudeServer(), await startRudeServer()];
  await expect(openCassandraStore({ hosts, keyspace: 'perdure' })).rejects.toThrow(
    `Cannot connect to Cassandra at ${hosts.join(', ')}`,
  );
});

it('tells that a server which hangs up on plain text expects TLS', async () => {
  const folder = newPath();
  mkdirSync(folder);
  const { key, cert } = createAuthority(folder, 'authority').issue('cassandra');
  const secure = createSecureServer({ key, cert }, (socket) => socket.on('error', () => {}));
  const TLS_HANDSHAKE = 0x16;
  const server = createServer((socket) =>
    socket.once('data', (bytes: Buffer) => {
      if (bytes[0] !== TLS_HANDSHAKE) return socket.resetAndDestroy();
      socket.pause().unshift(bytes);
      secure.emit('connection', socket);
    }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const hosts = [`127.0.0.1:${server.address().port}`];
  await expect(openCassandraStore({ hosts, keyspace: 'perdure' })).rejects.toThrow('It expects TLS');
});

it.each([undefined, true])('does not blame TLS for a server that is down or hangs up, with TLS %s', async (tls) => {
  for (const host of [await startRudeServer(), `127.0.0.1:${await freePort()}`]) {
    const { message } = await openCassandraStore({ hosts: [host], keyspace: 'perdure', tls }).catch((error) => error);
    expect(message).toContain('Check that it is running there');
    expect(message).not.toMatch(/tls/i);
  }
});

it.each([
  [{ hosts: [] }, /at least one Cassandra host/],
  [{ hosts: ['cql://127.0.0.1'] }, /"cql:\/\/127.0.0.1" must have the form host:port/],
  [{ hosts: ['127.0.0.1:70000'] }, /must have the form host:port/],
  [{ keyspace: 'a"; DROP' }, /letters, digits or underscores/],
  [{ replication: 0 }, /whole number from 1/],
  [{ replication: { east: 1.5 } }, /whole number from 1/],
  [{ replication: {} }, /whole number from 1/],
])('refuses %j', async (options, message) => {
  const hosts = [await startRudeServer()];
  await expect(openCassandraStore({ hosts, keyspace: 'perdure', ...options })).rejects.toThrow(message);
});
