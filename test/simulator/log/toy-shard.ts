import { InvariantError } from '../../../runtime/common/invariant.js';
import { FencedError, type ShardLog, type ShardOwner } from '../../../runtime/log/commit-log.js';
import { ReplicaTimeout } from './quorum.js';
import type { ToyNode } from './toy-node.js';

/** How a node of the first release refuses a later format. */
class UnknownFormat extends Error {}

/** One ownership of a shard whose state is the list of its records' ids. It uses the log as a real shard does. */
export class ToyShard implements ShardOwner {
  state: 'taking' | 'serving' | 'releasing' | 'ended' = 'taking';
  level = 1;
  private log: ShardLog;
  private epoch: number;
  private head: number;
  private stamp = 0;
  private ids: number[] = [];
  /** The `seq` and stamp of the last record that this owner committed, until a checkpoint takes them. */
  private unsaved: { seq: number; stamp: number } | undefined;
  private call: Promise<void> | undefined;
  private saving: Promise<void> | undefined;
  private wantsRoom = false;

  constructor(
    private readonly node: ToyNode,
    readonly shard: number,
  ) {}

  async take(): Promise<void> {
    const { world, history } = this.node.stage;
    try {
      this.log = await this.node.commitLog.take(this.shard, this);
    } catch (error) {
      return this.end(error);
    }
    world.note?.(`${this.node.name} serves ${this.shard} in epoch ${this.epoch} at level ${this.level}`);
    world.count(`takeover at level ${this.level}`);
    history.beginServing(this.shard, this.epoch, this.ids);
    if (this.state === 'taking') this.state = 'serving';
  }

  async recover({ epoch, level, head, checkpoint, records }): Promise<number> {
    const { world, history } = this.node.stage;
    Object.assign(this, { epoch, level, head });
    if (checkpoint) ({ ids: this.ids, stamp: this.stamp } = this.decode(checkpoint));
    for (const { seq, body } of records) {
      const { id, stamp } = this.decode(body);
      history.check(stamp > this.stamp, 'stamps', `record ${seq} of shard ${this.shard} has ${stamp}.`);
      if (id !== undefined) this.ids.push(id);
      this.stamp = stamp;
    }
    if (records.length > 0) world.count('recovered records');
    await this.node.hesitate();
    return this.stamp;
  }

  async checkpoint(stamp: number): Promise<void> {
    const { history, replicas } = this.node.stage;
    this.stamp = stamp;
    const claim = replicas.rows.get(this.shard)?.find(({ body }) => JSON.parse(body).stamp === stamp);
    const source = claim && JSON.parse(claim.body).source;
    if (source?.kind === 'log') history.agree(`shard ${this.shard} after ${source.epoch}`, this.ids.join());
    await this.node.hesitate();
    await this.writeCheckpoint(this.head, stamp);
  }

  onRoom(): void {
    if (this.wantsRoom) this.node.soon(() => this.append());
    this.wantsRoom = false;
  }

  onCheckpointWanted(): void {
    this.node.stage.world.count('checkpoint wanted');
    this.save();
  }

  onDeposed(error: unknown): void {
    this.node.stage.world.count('deposed');
    this.end(error);
  }

  append(): void {
    if (this.state !== 'serving' || this.call) return;
    const { world, history } = this.node.stage;
    this.wantsRoom = !this.log.canAppend;
    if (this.wantsRoom) {
      world.count('no room');
      return;
    }
    const [id, seq, stamp] = [++this.node.stage.lastId, ++this.head, ++this.stamp];
    const padding = world.random.chance(0.1) ? 'é'.repeat(world.random.integer(50, 200)) : undefined;
    this.await(this.log.append({ seq, body: JSON.stringify({ v: this.level, id, stamp, padding }) }), () => {
      this.ids.push(id);
      this.unsaved = { seq, stamp };
      history.acknowledge({ shard: this.shard, epoch: this.epoch, id });
    });
  }

  read(): void {
    if (this.state === 'serving' && !this.call) this.confirmRead();
  }

  /** Starts a checkpoint, which nothing fences. */
  save(): void {
    if (this.state === 'ended' || this.saving || !this.unsaved) return;
    const { seq, stamp } = this.unsaved;
    this.unsaved = undefined;
    const saved = () => {
      this.saving = undefined;
      this.log.checkpointed(seq);
    };
    this.saving = this.writeCheckpoint(seq, stamp).then(saved, (error) => this.end(error));
  }

  /** A careless owner leaves out one step, and counts on the log to refuse. */
  async release(mistake?: 'skipsDraining' | 'goesOnReading'): Promise<void> {
    if (this.state !== 'serving') return;
    this.state = 'releasing';
    if (mistake !== 'skipsDraining' || this.level === 1) await this.call;
    await this.saving;
    this.save();
    await this.saving;
    if (this.state === 'ended') return;
    try {
      await this.log.release(this.stamp);
      this.node.stage.world.count('release');
      this.end();
      if (mistake !== 'goesOnReading') return;
      await this.node.stage.world.sleep(this.node.stage.world.random.between(0, 300), this.node.process);
      this.confirmRead();
      this.node.commitLog.flush();
    } catch (error) {
      const isRefusal = mistake && error instanceof InvariantError;
      if (isRefusal) this.node.stage.world.count(`refused an owner that ${mistake}`);
      this.end(isRefusal ? undefined : error);
    }
  }

  end(error?: unknown): void {
    const { world, history } = this.node.stage;
    const isExpected = !error || [FencedError, ReplicaTimeout, UnknownFormat].some((kind) => error instanceof kind);
    if (/keeps the node's log from being truncated/.test(`${error}`)) world.count('log left to an abandoned shard');
    else history.check(isExpected, /no gap|consecutive|loses records/.test(`${error}`) ? 'hole' : 'errors', `${error}`);
    if (this.state === 'ended') return;
    world.note?.(`${this.node.name} ends ${this.shard}: ${error}`);
    this.state = 'ended';
    this.log?.abandon();
    this.node.shards.delete(this.shard);
  }

  private confirmRead(): void {
    const { history } = this.node.stage;
    const before = history.acknowledgedIn(this.shard);
    this.await(this.log.confirm(), () => history.read(this.ids, before));
  }

  /** Acknowledges even if the shard has ended meanwhile, since the log has promised either way. */
  private await(call: Promise<void>, then: () => void): void {
    const done = () => {
      this.call = undefined;
      then();
    };
    this.call = call.then(done, (error) => this.end(error));
  }

  private writeCheckpoint(seq: number, stamp: number): Promise<void> {
    return this.node.store.writeCheckpoint(
      this.shard,
      seq,
      stamp,
      JSON.stringify({ v: this.level, ids: this.ids, stamp }),
    );
  }

  private decode(text: string) {
    const { world, history } = this.node.stage;
    const body = JSON.parse(text);
    if (body.v > 1 && this.node.isOld) {
      world.count('old node refused');
      throw new UnknownFormat();
    }
    history.check(body.v <= this.level && 'stamp' in body, 'errors', `an owner at level ${this.level} got ${text}.`);
    return body;
  }
}
