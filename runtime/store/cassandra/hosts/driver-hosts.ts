import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import cassandra, { type Client, type Host } from 'cassandra-driver';
import { describe } from '../errors.js';
import type { Hosts } from './host-watch.js';

const PING = "SELECT key FROM system.local WHERE key = 'local'";

interface Connection {
  netClient: Socket;
}

/** What this file uses of the driver beyond its public types, which is why its version is pinned. */
interface PooledHost extends Host {
  pool: EventEmitter & { connections: Connection[] };
  removeFromPool(connection: Connection): void;
  shutdown(waitForPending: boolean): Promise<void>;
}

/** The hosts of the local data centre, as the driver knows them. */
export class DriverHosts implements Hosts {
  private readonly connectFailures = new WeakMap<Host, unknown>();

  /** `quorumRead` is a query without parameters. */
  constructor(
    private readonly client: Client,
    private readonly dataCenter: string,
    private readonly quorumRead: string,
  ) {
    const listen = (host: Host) =>
      (host as PooledHost).pool.on('open', (error: unknown) => this.connectFailures.set(host, error));
    client.hosts.forEach(listen);
    client.on('hostAdd', listen);
    // After losing every host the driver replaces one with a copy, and would keep the old one connected for ever.
    client.on('hostRemove', (host: PooledHost) => void host.shutdown(true));
  }

  addresses(): string[] {
    return this.client.hosts.values().flatMap((host) => (host.datacenter === this.dataCenter ? [host.address] : []));
  }

  ping(address: string): Promise<unknown> {
    const { one } = cassandra.types.consistencies;
    return this.client.execute(PING, [], { host: this.at(address), prepare: false, consistency: one });
  }

  read(address: string): Promise<unknown> {
    return this.client.execute(this.quorumRead, [], { host: this.at(address), prepare: false });
  }

  receivedBytes(address: string): number {
    return this.at(address).pool.connections.reduce((sum, { netClient }) => sum + netClient.bytesRead, 0);
  }

  reconnect(address: string): void {
    const host = this.at(address);
    for (const connection of host.pool.connections) host.removeFromPool(connection);
  }

  connectFailure(address: string): string | undefined {
    const error = this.connectFailures.get(this.at(address));
    // A timeout adds nothing to "no answer".
    return !error || error instanceof cassandra.errors.OperationTimedOutError ? undefined : describe(error);
  }

  private at(address: string): PooledHost {
    return this.client.hosts.get(address) as PooledHost;
  }
}
