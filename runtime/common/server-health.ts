import type { Warnings } from './warnings.js';

const SERVER_NOUNS = { kafka: 'Kafka broker', cassandra: 'Cassandra node' };
const WARNING = 'server-silent';

export type ServerSystem = keyof typeof SERVER_NOUNS;

export interface ServerState {
  system: ServerSystem;
  /** As `host:port`. */
  server: string;
  silent: boolean;
}

/** Which Kafka brokers and Cassandra nodes answer this node. Only a change is logged, so clients may report at any rate. */
export class ServerHealth {
  private readonly states = new Map<string, ServerState>();

  constructor(private readonly warnings: Warnings) {}

  /** `reason` is what the client saw, such as "no answer for 2 s". */
  silent(system: ServerSystem, server: string, reason: string): void {
    const name = nameOf(system, server);
    this.states.set(name, { system, server, silent: true });
    this.warnings.raise(WARNING, server, `${name} is silent: ${reason}`);
  }

  answers(system: ServerSystem, server: string): void {
    const name = nameOf(system, server);
    this.states.set(name, { system, server, silent: false });
    this.warnings.clear(WARNING, server, `${name} answers again`);
  }

  /** For a server that has left its cluster or changed its address, and so will never answer. */
  forget(system: ServerSystem, server: string): void {
    const name = nameOf(system, server);
    this.states.delete(name);
    this.warnings.clear(WARNING, server, `${name} has left its cluster`);
  }

  list(): ServerState[] {
    return [...this.states.values()];
  }
}

const nameOf = (system: ServerSystem, server: string) => `The ${SERVER_NOUNS[system]} ${server}`;
