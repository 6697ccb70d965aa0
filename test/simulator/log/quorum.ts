import type { Process, World } from '../world/world.js';

/** The store gave no definite answer. What was sent may still take effect. */
export class ReplicaTimeout extends Error {}

const REPLICAS = 3;
const MAJORITY = 2;
const LONGEST_HOP_MS = 2;
const LONGEST_LATE_HOP_MS = 200;
const RESEND_AFTER_MS = 10;

interface Cell {
  /** Absent in a tombstone. */
  value?: unknown;
  timestamp: number;
}

const timestampOf = (cell?: Cell) => cell?.timestamp ?? -1;

/**
 * Three replicas in which the highest timestamp wins, as in Cassandra. Any message to or from one may be lost or late,
 * so they disagree. A client resends until a majority has answered, or gives up.
 */
export class Quorum {
  private readonly replicas = Array.from({ length: REPLICAS }, () => new Map<string, Cell>());
  private readonly odds: { loss: number; lateness: number; givingUp: number; cutWrite: number };

  constructor(
    private readonly world: World,
    private readonly isStormy: () => boolean,
  ) {
    const { random } = world;
    this.odds = {
      loss: random.pick([0.02, 0.1, 0.25]),
      lateness: random.pick([0.02, 0.1, 0.2]),
      givingUp: random.pick([0, 0, 0.002, 0.01]),
      cutWrite: random.pick([0, 0, 0.03]),
    };
  }

  /** The keys are written together, as those of one partition are. Without a value they are deleted. */
  write(client: Process, keys: string[], value: unknown, timestamp: number): Promise<void> {
    const cell = { value, timestamp };
    if (this.strikes(this.odds.cutWrite)) return this.writeToOne(client, keys, cell);
    return this.request(client, (answer) => {
      let acknowledgements = 0;
      for (const replica of this.replicas) {
        this.send(() => {
          for (const key of keys) this.put(replica, key, cell);
          this.send(() => ++acknowledgements === MAJORITY && answer(undefined));
        });
      }
    });
  }

  /** Takes the first two answers, as with speculative retries. */
  read(client: Process, keys: string[]): Promise<unknown[]> {
    return this.request(client, (answer) => {
      const answers = [];
      for (const replica of this.replicas) {
        this.send(() => {
          const cells = keys.map((key) => replica.get(key));
          this.send(() => answers.push({ replica, cells }) === MAJORITY && this.reconcile(keys, answers, answer));
        });
      }
    });
  }

  /** A conditional write or a serial read. Resending may run it again, also after the client has its answer. */
  linearizable<Result>(client: Process, perform: () => Result): Promise<Result> {
    return this.request(client, (answer) =>
      this.send(() => {
        const result = perform();
        this.send(() => answer(result));
      }),
    );
  }

  /** The keys whose newest cell, on any replica, is not a tombstone. */
  liveKeys(): string[] {
    const newest = new Map<string, Cell>();
    for (const replica of this.replicas) for (const [key, cell] of replica) this.put(newest, key, cell);
    return [...newest].filter(([, cell]) => cell.value !== undefined).map(([key]) => key);
  }

  /** The coordinator fails after it has reached one replica, and the client gives up. */
  private async writeToOne(client: Process, keys: string[], cell: Cell): Promise<void> {
    const replica = this.world.random.pick(this.replicas);
    for (const key of keys) this.put(replica, key, cell);
    this.world.fault('write to one replica', client.name);
    await this.world.sleep(RESEND_AFTER_MS, client);
    throw new ReplicaTimeout('timed out');
  }

  private reconcile(keys: string[], [first, second], answer: (values: unknown[]) => void): void {
    const newest = first.cells.map((cell, index) =>
      timestampOf(cell) >= timestampOf(second.cells[index]) ? cell : second.cells[index],
    );
    const isStale = ({ cells }) => cells.some((cell, index) => timestampOf(cell) < timestampOf(newest[index]));
    const stale = [first, second].filter(isStale).map(({ replica }) => replica);
    this.repair(stale, keys, newest, () => answer(newest.map((cell) => cell?.value)));
  }

  /** Blocks the read until a majority has what it will return. */
  private repair(stale: Map<string, Cell>[], keys: string[], cells: Cell[], done: () => void): void {
    let waiting = stale.length;
    if (waiting === 0) done();
    else this.world.count('read repair');
    for (const replica of stale) {
      this.send(() => {
        for (const [index, key] of keys.entries()) this.put(replica, key, cells[index]);
        this.send(() => --waiting === 0 && done());
      });
    }
  }

  private put(replica: Map<string, Cell>, key: string, cell: Cell | undefined): void {
    if (timestampOf(cell) > timestampOf(replica.get(key))) replica.set(key, cell);
  }

  private request<Result>(client: Process, attempt: (answer: (result: Result) => void) => void): Promise<Result> {
    const { world } = this;
    return new Promise((resolve, reject) => {
      const sendOnce = () => {
        let isOver = false;
        const timeOut = () => {
          isOver = true;
          if (!this.strikes(this.odds.givingUp)) return sendOnce();
          world.fault('replica timeout', client.name);
          reject(new ReplicaTimeout('timed out'));
        };
        const cancelTimeout = world.after(RESEND_AFTER_MS, timeOut, client);
        attempt((result) => {
          if (isOver) return;
          cancelTimeout();
          world.after(0, () => resolve(result), client);
        });
      };
      sendOnce();
    });
  }

  private send(arrive: () => void): void {
    if (this.strikes(this.odds.loss)) return;
    const longestMs = this.strikes(this.odds.lateness) ? LONGEST_LATE_HOP_MS : LONGEST_HOP_MS;
    this.world.after(this.world.random.between(0, longestMs), arrive);
  }

  private strikes(odds: number): boolean {
    return this.isStormy() && this.world.random.chance(odds);
  }
}
