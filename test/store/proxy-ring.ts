import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { freePort } from '../stack/ports.js';

const ADDRESSES = ['127.0.0.1', '127.0.0.2', '127.0.0.3'];
const TOKENS = ['-9223372036854775807', '-3074457345618258602', '3074457345618258603'];
const HEADER_BYTES = 9;
const PEERS_QUERY = 'SELECT * FROM system.peers';

/** Stands for one Cassandra node. It passes whole requests on, and can delay them or hold them back. */
class ProxyNode {
  readonly clients = new Set<Socket>();
  /** Every request that has arrived. */
  readonly requests: Buffer[] = [];
  delayMs = 0;
  private holds: ((request: Buffer) => boolean) | undefined;
  private held: (() => void)[] = [];
  readonly listener = createServer({ noDelay: true }, (client) => this.serve(client));

  constructor(
    readonly address: string,
    private readonly target: URL,
    private readonly peersQuery: string,
  ) {}

  freeze(): void {
    this.holds = () => true;
  }

  /** It still answers what it can alone, as a node does that has lost its peers. */
  cutOff(keyspace: string): void {
    const EXECUTE = 0x0a;
    this.holds = (request) => request[4] === EXECUTE || request.includes(`"${keyspace}"`);
  }

  /** What was held back arrives late, even if its connection has closed. */
  mend(): void {
    this.holds = undefined;
    for (const send of this.held.splice(0)) send();
  }

  private serve(client: Socket): void {
    const server = connect({ host: this.target.hostname, port: Number(this.target.port), noDelay: true });
    this.clients.add(client);
    for (const socket of [client, server]) socket.on('error', () => {});
    server.on('data', (bytes) => client.write(bytes));
    client.on('close', () => {
      this.clients.delete(client);
      if (this.holds) this.held.push(() => server.end());
      else server.end();
    });
    let unread = Buffer.alloc(0);
    client.on('data', (bytes) => {
      unread = Buffer.concat([unread, bytes]);
      while (unread.length >= HEADER_BYTES && unread.length >= HEADER_BYTES + unread.readUInt32BE(5)) {
        const request = unread.subarray(0, HEADER_BYTES + unread.readUInt32BE(5));
        unread = unread.subarray(request.length);
        this.requests.push(request);
        const send = () => void server.write(this.withPeers(request));
        if (this.holds?.(request)) this.held.push(send);
        else if (this.delayMs > 0) setTimeout(send, this.delayMs);
        else send();
      }
    });
  }

  private withPeers(request: Buffer): Buffer {
    const at = request.indexOf(PEERS_QUERY);
    if (at < 0) return request;
    const [before, after] = [request.subarray(0, at), request.subarray(at + PEERS_QUERY.length)];
    const changed = Buffer.concat([before, Buffer.from(this.peersQuery), after]);
    changed.writeUInt32BE(changed.length - HEADER_BYTES, 5);
    changed.writeUInt32BE(this.peersQuery.length, at - 4);
    return changed;
  }
}

/** Makes one server look like three, by proxies that answer the driver's question for peers from a table of their own. */
export async function startProxyRing(keyspace) {
  const { session, dataCenter, options } = keyspace;
  const table = `${options.keyspace}.proxy_peers`;
  const columns = 'seen_by inet, peer inet, rpc_address inet, data_center text, tokens set<text>, release_version text';
  const create = `CREATE TABLE IF NOT EXISTS ${table} (${columns}, PRIMARY KEY (seen_by, peer))`;
  await session.execute(create, [], { prepare: false, readTimeout: 60_000 });
  const insert = `INSERT INTO ${table} (seen_by, peer, rpc_address, data_center, tokens, release_version) VALUES (?, ?, ?, ?, ?, '5.0.0')`;
  const port = await freePort(ADDRESSES);
  const nodes: ProxyNode[] = [];
  for (const host of ADDRESSES) {
    for (const [index, peer] of ADDRESSES.entries()) {
      if (peer !== host) await session.execute(insert, [host, peer, peer, dataCenter, [TOKENS[index]]]);
    }
    const peersQuery = `SELECT * FROM ${table} WHERE seen_by = '${host}'`;
    const node = new ProxyNode(`${host}:${port}`, new URL(`tcp://${options.hosts[0]}`), peersQuery);
    await once(node.listener.listen(port, host), 'listening');
    nodes.push(node);
  }
  function close() {
    for (const node of nodes) {
      node.mend();
      node.listener.close();
      for (const client of node.clients) client.destroy();
    }
  }
  return { nodes, close };
}
