import type { Clock } from '../../../runtime/common/clock.js';
import { SILENT_LOG } from '../../../runtime/common/logging.js';
import { type Inbox, PUBLISHER, type Publisher } from '../../../runtime/contracts/inbox.js';
import { FencedError } from '../../../runtime/log/commit-log.js';
import { Rings } from '../../../runtime/log/rings.js';
import { ShardHost } from '../../../runtime/node/shard-host.js';
import { toStoredLane } from '../../../runtime/shard/outbox-lane.js';
import { DEFAULT_LIMITS } from '../../../sdk/protocol/limits.js';
import { check } from '../ledger/violation.js';
import type { Stage } from '../stage.js';
import { ORIGIN, Process } from '../world/world.js';
import type { Cluster } from './cluster.js';
import { InjectedTimeout } from './database.js';

/** One process of the runtime: the production `ShardHost`, with the simulation behind each of its ports. */
export class Node extends Process {
  readonly host: ShardHost;
  /** The shards that it was last told it has. The group may know better. */
  told = new Set<number>();
  /** The keys of the actors that its takeovers have loaded. */
  readonly recovered: string[] = [];
  /** Every ownership so far, by `shard/epoch`. One that is closing still commits, and has left the host. */
  private readonly ownerships = new Map();
  private readonly readers = new Map<number, () => void>();
  private readonly tending = new Set<number>();

  constructor(
    name: string,
    private readonly stage: Stage,
    private readonly cluster: Cluster,
    /** How far its clock is ahead. */
    public skew: number,
  ) {
    super(name);
    const logError = (fields, message) =>
      this.stopped(fields.err ?? new Error(`${message}: ${JSON.stringify(fields)}`));
    const store = cluster.database.connect(
      this,
      (shard, epoch, key) => this.cachedActors(shard, epoch).get(key)?.state,
    );
    this.host = new ShardHost({
      shardCount: stage.shardCount,
      store,
      commitLog: new Rings(store, name, 1),
      inbox: this.inbox(),
      publisher: this.publisher(),
      clock: this.clock(),
      log: { ...SILENT_LOG, error: logError },
      limits: DEFAULT_LIMITS,
      namespaces: { retention: () => stage.retention },
      onLost: (shard, error) => {
        stage.world.note(`${name} loses ${shard}: ${error}`);
        this.stopped(error);
        this.readers.get(shard)?.();
        this.tend(shard);
      },
    });
  }

  /** Takes the shard or lets it go, until that agrees with what it was told. */
  async tend(id: number): Promise<void> {
    if (this.tending.has(id)) return;
    this.tending.add(id);
    const { world } = this.stage;
    while (this.told.has(id) !== (this.host.get(id) !== undefined)) {
      await world.sleep(world.random.span(300), this);
      if (!this.told.has(id)) {
        this.readers.get(id)?.();
        await this.host.release(id);
        world.count('graceful release');
      } else if (this.cluster.assignee(id) !== this) this.told.delete(id);
      else if (!this.host.get(id)) await this.take(id).catch((error) => this.stopped(error));
    }
    this.tending.delete(id);
  }

  private async take(id: number): Promise<void> {
    const shard = await this.host.acquire(id);
    this.ownerships.set(`${id}/${shard.epoch}`, shard);
    for (const [key, actor] of this.cachedActors(id, shard.epoch)) {
      this.recovered.push(key);
      if (!actor.loading) this.stage.ledger.commits.recovered(id, shard.epoch, key, actor.state);
    }
    const deliver = (envelope, offset) => shard.deliver(envelope, offset);
    this.readers.set(id, this.cluster.topic.consume(id, shard.offset ?? 0, this, deliver));
  }

  private cachedActors(shard: number, epoch: number) {
    return this.ownerships.get(`${shard}/${epoch}`).assembled.parts.actors.byKey;
  }

  private stopped(error: unknown): void {
    if (!(error instanceof InjectedTimeout || error instanceof FencedError)) this.stage.world.fail(error);
  }

  private clock(): Clock {
    const { world } = this.stage;
    const { random } = world;
    return {
      now: () => ORIGIN + Math.floor(world.now + this.skew),
      after: (milliseconds, callback) => {
        check(milliseconds <= 3_600_000, 'clock', () => `A shard asked for a timer of ${milliseconds} ms.`);
        return world.after(milliseconds + random.between(0.01, 2), callback, this);
      },
      defer: (callback) => void world.after(random.between(0, 0.5), callback, this),
      entropy: () => random.fraction().toString(36).slice(2),
    };
  }

  private inbox(): Inbox {
    const { cluster } = this;
    const { ledger } = this.stage;
    return {
      send: (shard, envelope) => {
        ledger.effects.sent(envelope.via.shard, shard, envelope.via.number);
        cluster.topic.produce(shard, envelope);
      },
      reply: ({ ticket }, reply) => cluster.onReply(ticket, reply),
      confirm: (sender, receiver, number) => {
        ledger.effects.confirmed(sender, receiver, number);
        cluster.confirm(sender, receiver, number);
      },
    };
  }

  private publisher(): Publisher {
    const { ledger, weather } = this.stage;
    /** The last number of each shard that was written without a gap. */
    const written = new Map<number, number>();
    const offered = new Map<number, number>();
    return {
      wants: (_namespace, kind) => kind === 'message',
      publish: (shard, number, notice) => {
        ledger.effects.sent(shard, toStoredLane(PUBLISHER), number);
        // Whatever does not follow the last offer starts over from the first unconfirmed number.
        if (offered.get(shard) !== number - 1) written.set(shard, number - 1);
        offered.set(shard, number);
        if (written.get(shard) !== number - 1 || weather.strikes('lostRecord')) return;
        written.set(shard, number);
        ledger.effects.published.add(notice.message.message);
        this.cluster.confirm(shard, PUBLISHER, number);
      },
    };
  }
}
