export type QueueKind = 'workflow' | 'activity' | 'blocked';

export function queueName(kind: QueueKind, namespace: string, taskQueue: string, type: string, lane?: number): string {
  return JSON.stringify(
    lane === undefined ? [kind, namespace, taskQueue, type] : [kind, namespace, taskQueue, type, lane],
  );
}

/** The actors that wait for a worker with one type. Tasks are given out from memory, which the rows refill. */
export class Queue<Actor> {
  readonly kind: QueueKind;
  readonly namespace: string;
  readonly taskQueue: string;
  readonly type: string;
  /** Its actors also wait for room in this lane of the outbox. */
  readonly lane: number | undefined;
  /** Waiting actors that are in memory, in the order of their turns. */
  readonly hot = new Set<Actor>();
  /** Those of them without a row, which cannot leave memory yet. */
  readonly unfiled = new Set<Actor>();
  /** Those whose row was read, with its position. They stay in memory, and the stored head stays at or below it. */
  readonly recalled = new Map<Actor, number>();
  /** Rows below `read` were read, rows below `durable` can be, and `tail` is the next to write. */
  read = 0;
  durable = 0;
  tail = 0;
  reading = false;
  /** The head of the last checkpoint, and the position below which rows were dropped. */
  savedHead = 0;
  dropped = 0;
  /** Whether a worker could take its tasks when the loop last looked. */
  served = false;
  /** Blocked runs are recalled once for each youngest worker, as far as the tail of that moment. */
  pass: { worker: string; until: number } | undefined;

  constructor(readonly name: string) {
    [this.kind, this.namespace, this.taskQueue, this.type, this.lane] = JSON.parse(name);
  }

  get head(): number {
    let head = this.read;
    for (const position of this.recalled.values()) head = Math.min(head, position);
    return head;
  }

  /** Counts the rows of actors that have stopped waiting too, until they are read. */
  get waiting(): number {
    return this.tail - this.read + this.recalled.size + this.unfiled.size;
  }

  remove(actor: Actor): void {
    this.hot.delete(actor);
    this.unfiled.delete(actor);
    this.recalled.delete(actor);
  }

  /** Gives up the actor's old row, so that the head can pass it. */
  refile(actor: Actor): void {
    if (this.recalled.delete(actor)) this.unfiled.add(actor);
  }
}
