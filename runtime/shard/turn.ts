import type { Limits } from '../../sdk/protocol/limits.js';
import { DEFAULT_RETENTION_MS } from '../../sdk/protocol/options.js';
import type { Command, Reply } from '../actors/commands.js';
import type { Notice } from '../actors/notices.js';
import type { Turn } from '../actors/turn.js';
import type { Clock } from '../common/clock.js';
import { type FeatureLevel, FIRST_LEVEL } from '../contracts/feature-level.js';
import type { Namespaces } from '../store/namespaces.js';
import type { CachedActor } from './actor.js';
import type { Batches } from './batches.js';
import type { Feed } from './feed.js';
import type { Outbox } from './outbox.js';
import type { Replies } from './replies.js';
import type { ShardScope } from './scope.js';

/** What stands behind each thing that an actor can see or do in a turn. */
export interface TurnPorts {
  readonly scope: Pick<ShardScope, 'now' | 'time'>;
  readonly level: FeatureLevel;
  readonly limits: Limits;
  readonly namespaces: Pick<Namespaces, 'retention'>;
  readonly clock: Pick<Clock, 'entropy'>;
  readonly batches: Pick<Batches, 'record'>;
  readonly outbox: Pick<Outbox, 'send' | 'publish'>;
  readonly feed: Pick<Feed, 'add'>;
  readonly replies: Pick<Replies, 'settle' | 'answer'>;
}

/** Joins a pure actor to its shard for one input. */
export class ShardTurn<State, Event> implements Turn<State, Event> {
  readonly now: number;
  readonly clockStep: number;

  constructor(
    private readonly ports: TurnPorts,
    private readonly subject: CachedActor<State, Event>,
  ) {
    const { time } = ports.scope;
    this.now = time.wall();
    this.clockStep = subject.lead - time.lead;
    subject.lead = time.lead;
  }

  get state(): State | undefined {
    return this.subject.state;
  }

  get hasOlderNodes(): boolean {
    return this.ports.level === FIRST_LEVEL;
  }

  get limits(): Limits {
    return this.ports.limits;
  }

  get retention(): number {
    return this.ports.namespaces.retention(this.subject.namespace) ?? DEFAULT_RETENTION_MS;
  }

  entropy(): string {
    return this.ports.clock.entropy();
  }

  record(event: Event): void {
    this.ports.batches.record(this.subject, event);
  }

  send(command: Command): void {
    this.ports.outbox.send({ command });
  }

  announce(notice: Notice): void {
    if (notice.kind === 'message') this.ports.feed.add(notice.namespace, { message: notice.message });
    this.ports.outbox.publish(notice);
  }

  settle(requestId: string, reply: Reply): void {
    this.ports.replies.settle(this.subject, requestId, reply);
  }

  answer(requestId: string, reply: Reply): void {
    this.ports.replies.answer(this.subject, requestId, reply);
  }
}
