import type { Limits } from '../../sdk/protocol/limits.js';
import { DEFAULT_RETENTION } from '../../sdk/protocol/options.js';
import type { Command, Reply } from '../actors/commands.js';
import type { Notice } from '../actors/notices.js';
import type { Turn } from '../actors/turn.js';
import type { ShardCore } from './core.js';
import type { Resident } from './resident.js';

/** Joins a pure actor to its shard for one input. */
export class ShardTurn<State, Event> implements Turn<State, Event> {
  readonly now: number;

  constructor(
    protected readonly core: ShardCore,
    private readonly resident: Resident<State, Event>,
  ) {
    this.now = core.context.now();
  }

  get state(): State | undefined {
    return this.resident.state;
  }

  get limits(): Limits {
    return this.core.context.services.limits;
  }

  get retention(): number {
    return this.core.context.services.namespaces.retention(this.resident.namespace) ?? DEFAULT_RETENTION;
  }

  entropy(): string {
    return this.core.context.services.clock.entropy();
  }

  record(event: Event): void {
    this.core.journal.record(this.resident, event);
  }

  send(command: Command): void {
    this.core.outbox.send({ command });
  }

  announce(notice: Notice): void {
    if (notice.kind === 'message') this.core.feed.add(notice.namespace, { message: notice.message });
    this.core.outbox.publish(notice);
  }

  settle(requestId: string, reply: Reply): void {
    this.core.requests.settle(this.resident, requestId, reply);
  }

  answer(requestId: string, reply: Reply): void {
    this.core.requests.answer(this.resident, requestId, reply);
  }
}
