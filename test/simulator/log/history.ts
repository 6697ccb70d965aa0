import type { World } from '../world/world.js';

export const PROMISES = {
  lost: 'A new owner recovers all that earlier ones acknowledged.',
  deposedAck: 'No owner acknowledges what a successor lacks.',
  staleRead: 'A confirmed read reflects all that was acknowledged before it began.',
  disagree: "The takers of a log agree on its end, and those of a shard on the last owner's records.",
  hole: 'No record is missing between a checkpoint and the head.',
  stamps: 'No two checkpoints of a shard have one stamp, and a later epoch has later stamps.',
  epochs: 'No two owners serve a shard in one epoch.',
  progress: 'Once faults stop, every shard commits again.',
  garbage: 'Once faults stop, dead logs are deleted and live ones truncated.',
  errors: 'A shard stops only because it was fenced or the store timed out.',
};

export class BrokenPromise extends Error {
  constructor(
    readonly promise: keyof typeof PROMISES,
    facts: string,
  ) {
    super(`${PROMISES[promise]} But ${facts}`);
  }
}

/** A shard's state is the list of the ids of its records. */
interface Acknowledged {
  shard: number;
  epoch: number;
  id: number;
}

/** All that the owners have done, which no node can see, and the checks on it. */
export class History {
  private readonly acknowledged: Acknowledged[] = [];
  private readonly recoveries: { shard: number; epoch: number; ids: number[] }[] = [];
  private readonly agreed = new Map<string, unknown>();

  constructor(private readonly world: World) {}

  check(holds: boolean, promise: keyof typeof PROMISES, facts: string): void {
    if (!holds) this.world.fail(new BrokenPromise(promise, facts));
  }

  /** Everyone who reports on `what` must report the same. */
  agree(what: string, value: unknown, promise: keyof typeof PROMISES = 'disagree'): void {
    if (!this.agreed.has(what)) this.agreed.set(what, value);
    this.check(this.agreed.get(what) === value, promise, `${what} was ${this.agreed.get(what)}, and then ${value}.`);
  }

  acknowledgedIn(shard: number): Acknowledged[] {
    return this.acknowledged.filter((record) => record.shard === shard);
  }

  acknowledge(record: Acknowledged): void {
    const { shard, epoch, id } = record;
    this.acknowledged.push(record);
    this.world.count('acknowledgement');
    for (const later of this.recoveries) {
      if (later.shard !== shard || later.epoch <= epoch) continue;
      this.world.count('acknowledgement after a takeover');
      this.check(later.ids.includes(id), 'deposedAck', `epoch ${later.epoch} of shard ${shard} lacks ${id}.`);
    }
  }

  beginServing(shard: number, epoch: number, ids: number[]): void {
    const isSecond = this.recoveries.some((other) => other.shard === shard && other.epoch === epoch);
    this.check(!isSecond, 'epochs', `shard ${shard} has two in epoch ${epoch}.`);
    this.recoveries.push({ shard, epoch, ids: [...ids] });
    const lost = this.acknowledgedIn(shard).find((record) => record.epoch < epoch && !ids.includes(record.id));
    this.check(!lost, 'lost', `epoch ${epoch} of shard ${shard} lacks ${lost?.id}.`);
  }

  read(ids: number[], acknowledgedBefore: Acknowledged[]): void {
    this.world.count('read');
    const missed = acknowledgedBefore.find(({ id }) => !ids.includes(id));
    this.check(!missed, 'staleRead', `one of shard ${missed?.shard} lacks ${missed?.id}.`);
  }
}
