import { Client, RequestError, silentLogger, UnavailableError } from 'perdure/client';
import type { Notes } from './ledger.js';
import { pageOf, writeNote } from './ledger-files.js';

const CLIENTS = 3;
/** An update needs a worker, and one fault stops them all. */
const PASSING_REFUSALS = ['OVERLOADED', 'NO_WORKER'];

type WorkList = Exclude<keyof Notes, 'executions'>;

/** What all kinds of traffic share: clients with default settings, workflow ids, and the list of what is unfinished. */
export class Callers {
  /** Calls that the client gave up on. Each was then repeated with its request id. */
  readonly failedCalls: string[] = [];
  /** For large payloads, which would otherwise hold up the other calls on their socket. */
  readonly bulkClient: Client;
  private readonly clients: Client[];
  /** By workflow id, the time from which it is expected to finish. */
  private readonly unfinished = new Map<string, number>();
  private ids = 0;

  constructor(
    url: string,
    readonly directory: string,
  ) {
    const connect = () => new Client({ url, logger: silentLogger });
    this.clients = Array.from({ length: CLIENTS }, connect);
    this.bulkClient = connect();
  }

  get lastPage(): number {
    return pageOf(this.ids);
  }

  client(index = 0): Client {
    return this.clients[index % CLIENTS];
  }

  newId(kind: string): string {
    return `${kind}-${this.ids++}`;
  }

  note<List extends WorkList>(list: List, note: Notes[List][number]): void {
    writeNote(this.directory, note.id, list, note);
  }

  /** Counts the workflow as unfinished while `work` runs, and then writes its note, which `work` may fill in. */
  async track<List extends WorkList>(
    list: List,
    note: Notes[List][number],
    work: () => Promise<unknown>,
    dueAt = 0,
  ): Promise<void> {
    this.unfinished.set(note.id, dueAt);
    await work();
    this.note(list, note);
    this.unfinished.delete(note.id);
  }

  /** The unfinished workflows that wait for no timer. */
  due(): string[] {
    return [...this.unfinished].filter(([, dueAt]) => dueAt <= Date.now()).map(([id]) => id);
  }

  isUnfinished(id: string): boolean {
    return this.unfinished.has(id);
  }

  async insist<Answer>(call: () => Promise<Answer>): Promise<Answer> {
    for (;;) {
      try {
        return await call();
      } catch (error) {
        const willPass = error instanceof RequestError && PASSING_REFUSALS.includes(error.code);
        if (!(error instanceof UnavailableError || willPass)) throw error;
        this.failedCalls.push(error.message);
      }
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.clients, this.bulkClient].map((client) => client.close()));
  }
}

/** Works through the items, so many at a time. */
export async function inParallel<Item>(
  items: Item[],
  width: number,
  work: (item: Item) => Promise<unknown>,
): Promise<void> {
  const queue = items.values();
  const drain = async () => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: width }, drain));
}
