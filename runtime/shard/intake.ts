import { actorKey, kindOf } from '../actors/actor-key.js';
import type { Command } from '../actors/commands.js';
import type { Envelope } from '../contracts/inbox.js';
import { FormatError } from '../store/format-error.js';
import type { Store } from '../store/store.js';
import type { CachedActor } from './actor.js';
import type { ActorCache } from './actor-cache.js';
import type { Batches } from './batches.js';
import type { Outbox } from './outbox.js';
import { isTurnedAway, type QuarantinedCommands } from './quarantine/commands.js';
import type { KeptMessages } from './quarantine/kept-messages.js';
import type { Replies } from './replies.js';
import type { ShardScope } from './scope.js';

const MAX_WAITING = 4096;
const MAX_WAITING_BYTES = 32 * 1024 * 1024;
const MARKS_PER_READ = 100;

interface Input {
  /** Absent for an inbox record that only moves the offset on. */
  envelope: Envelope | undefined;
  offset: number | undefined;
  bytes: number;
  /** Absent when the command belongs to another shard. */
  actor: CachedActor | undefined;
}

/** Handles inbox records strictly in order, so that one offset says what is done. Their actors load side by side. */
export class Intake {
  private inputs: Input[] = [];
  private bytes = 0;
  /** The first input waits for a read. */
  private isPreparing = false;

  constructor(
    private readonly scope: ShardScope,
    private readonly store: Pick<Store, 'readMarks'>,
    private readonly actors: ActorCache,
    private readonly batches: Batches,
    private readonly outbox: Outbox,
    private readonly replies: Replies,
    private readonly keptMessages: KeptMessages,
    private readonly quarantine: QuarantinedCommands,
  ) {}

  get waiting(): number {
    return this.inputs.length;
  }

  get isCongested(): boolean {
    return this.inputs.length >= MAX_WAITING || this.bytes >= MAX_WAITING_BYTES;
  }

  add(envelope: Envelope | undefined, offset: number | undefined, bytes: number): void {
    const isOurs = envelope && this.outbox.receiverOf(envelope.command) === this.scope.shard;
    const actor = isOurs ? this.actors.get(actorKey(kindOf(envelope.command), envelope.command)) : undefined;
    if (actor) actor.pins++;
    this.inputs.push({ envelope, offset, bytes, actor });
    this.bytes += bytes;
    // The end of a load wakes the shard by itself.
    if (!actor?.loading) this.scope.wake();
  }

  handleWaiting(): void {
    const { batches } = this;
    let taken = 0;
    for (const input of this.inputs) {
      if (batches.open.isFull || !this.isPrepared(input, taken)) break;
      taken++;
      this.bytes -= input.bytes;
      if (input.actor) input.actor.pins--;
      if (input.offset !== undefined) batches.offset = input.offset + 1;
      if (input.envelope) this.handle(input.envelope, input.actor);
    }
    if (taken > 0) this.inputs = this.inputs.slice(taken);
  }

  private isPrepared({ envelope, actor }: Input, index: number): boolean {
    if (this.isPreparing || actor?.loading) return false;
    const read = actor && envelope && this.prepare(actor, envelope.command, index);
    if (!read) return true;
    this.isPreparing = true;
    this.scope.await(read, () => {
      this.isPreparing = false;
    });
    return false;
  }

  private prepare(actor: CachedActor, command: Command, index: number): Promise<void> | undefined {
    if (isTurnedAway(actor, command)) return this.quarantine.prepare(actor, command);
    this.keptMessages.deliver(actor);
    const isMarkKnown = command.requestId === undefined || actor.marks.knows(command.requestId, this.scope.now());
    return isMarkKnown ? actor.kind.prepare?.(actor, command) : this.fetchMarks(actor, index);
  }

  /** One read serves all of the actor's requests that are waiting. */
  private async fetchMarks(actor: CachedActor, from: number, limit = MARKS_PER_READ): Promise<void> {
    const requestIds = this.inputs
      .slice(from)
      .flatMap((input) => (input.actor === actor && input.envelope?.command.requestId) || [])
      .slice(0, limit);
    const { generation } = actor.marks;
    try {
      const found = await this.store.readMarks(actor.key, requestIds);
      if (generation === actor.marks.generation) actor.marks.remember(requestIds, found);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      if (requestIds.length > 1) return this.fetchMarks(actor, from, 1);
      actor.marks.rememberDamaged(requestIds[0] as string, error.message);
    }
  }

  private handle(envelope: Envelope, actor: CachedActor | undefined): void {
    const { command, route, via } = envelope;
    if (via && !this.outbox.accept(via)) return;
    if (!actor) {
      this.outbox.send(envelope);
      return;
    }
    const given = command.requestId === undefined ? undefined : actor.marks.find(command.requestId, this.scope.now());
    const overload = route && actor.kind.overload?.(command);
    if (given) this.replies.answerRoute(route, given);
    else if (isTurnedAway(actor, command)) this.quarantine.handle(actor, envelope);
    else if (overload) this.replies.answerRoute(route, { problem: overload });
    else this.replies.during(actor, envelope, () => actor.kind.handle(actor, command));
  }
}
