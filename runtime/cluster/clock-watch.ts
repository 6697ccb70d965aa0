import type { NodeClock } from '../common/node-clock.js';
import type { ServerClock } from '../common/server-clock.js';
import type { Mesh, PeerMessage } from './links/mesh.js';

export const COMPARE_INTERVAL_MS = 5000;

export interface ClockWatchOptions {
  mesh: Mesh;
  clock: NodeClock;
  serverClocks(): ServerClock[];
}

const sourceOf = (node: string) => `node ${node}`;

/** Gives the node's clock the times of the other nodes and of the store's servers. A node of the first release tells none. */
export class ClockWatch {
  /** The question that each node was last asked. */
  private readonly asked = new Map<string, { ticket: number; onAnswer(time: number): void }>();
  private servers: string[] = [];
  private lastTicket = 0;
  private cancel: (() => void) | undefined;
  private isClosed = false;

  constructor(private readonly options: ClockWatchOptions) {
    options.mesh.subscribe({
      onUp: (node) => this.ask(node),
      onDown: (node) => {
        this.asked.delete(node);
        options.clock.forget(sourceOf(node));
      },
      onMessage: (node, message) => this.receive(node, message),
    });
  }

  /** Resolves once most servers have told their time, or all have been tried, so that no shard begins on a wrong one. */
  start(): Promise<void> {
    const readings = this.compare();
    return new Promise((resolve) => {
      let answers = 0;
      const count = (isAnswered: boolean) => isAnswered && 2 * ++answers > readings.length && resolve();
      void Promise.all(readings.map((reading) => reading.then(count))).then(() => resolve());
    });
  }

  close(): void {
    this.isClosed = true;
    this.cancel?.();
  }

  private compare(): Promise<boolean>[] {
    const { mesh, clock, serverClocks } = this.options;
    if (this.isClosed) return [];
    this.cancel = clock.after(COMPARE_INTERVAL_MS, () => this.compare());
    for (const node of mesh.nodes()) if (node !== mesh.self) this.ask(node);
    const servers = serverClocks();
    const before = this.servers;
    this.servers = servers.map(({ name }) => name);
    for (const name of before) if (!this.servers.includes(name)) clock.forget(name);
    return servers.map((server) => this.read(server));
  }

  /** The last reading of a server that is silent stays good, since it is carried forward by a stopwatch. */
  private async read({ name, read }: ServerClock): Promise<boolean> {
    const onAnswer = this.options.clock.beginReading(name);
    const time = await read().catch(() => undefined);
    if (time !== undefined && this.servers.includes(name)) onAnswer(time);
    return time !== undefined;
  }

  private ask(node: string): void {
    const ticket = ++this.lastTicket;
    this.asked.set(node, { ticket, onAnswer: this.options.clock.beginReading(sourceOf(node)) });
    this.options.mesh.send(node, { type: 'askTime', ticket });
  }

  private receive(node: string, message: PeerMessage): void {
    const { mesh, clock } = this.options;
    if (message.type === 'askTime') mesh.send(node, { type: 'time', ticket: message.ticket, time: clock.ownTime() });
    if (message.type !== 'time') return;
    const question = this.asked.get(node);
    if (question?.ticket === message.ticket) question.onAnswer(message.time);
  }
}
