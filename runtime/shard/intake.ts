import { heapBytes } from '../../sdk/heap.js';
import { actorKey, kindOf } from '../actors/actor-key.js';
import type { Command } from '../actors/commands.js';
import { parsedBytes } from '../common/heap-bytes.js';
import { type Hold, SMALL_BYTES } from '../common/memory-budget.js';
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
const MARKS_PER_READ = 100;
/** How many of the following inputs' actors are loaded with one that there was no room for earlier. */
const LATE_PREFETCHES = 64;

interface Input {
  /** Absent for an inbox record that only moves the offset on. */
  envelope: Envelope | undefined;
  offset: number | undefined;
  bytes: number;
  /** Of its actor. Absent when the command belongs to another shard. */
  key: string | undefined;
  /** Absent while there is no room for it. It may also have left memory again. */
  actor: CachedActor | undefined;
}

const isInMemory = (actor: CachedActor | undefined) => actor !== undefined && !actor.hold.isClosed;

/** Handles inbox records strictly in order, so that one offset says what is done. Their actors load side by side. */
export class Intake {
  private inputs: Input[] = [];
  private readonly hold: Hold;
  /** The room that the first input has waited for, to make its changes in. */
  private readonly room: Hold;
  /** The actor of the first input, which must not leave memory while that waits. */
  private pinned: CachedActor | undefined;
  /** The first input waits for a read, or for room. */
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
  ) {
    this.hold = scope.hold(scope.memory.inputs);
    this.room = scope.hold(scope.memory.changes);
  }

  get waiting(): number {
    return this.inputs.length;
  }

  /** A shard with next to nothing waiting may use the reserve, so that a backlog of others does not hold it up. */
  get isCongested(): boolean {
    const { account, bytes } = this.hold;
    return this.inputs.length >= MAX_WAITING || !(bytes > SMALL_BYTES ? account.hasRoom() : account.hasReserve());
  }

  add(envelope: Envelope | undefined, offset: number | undefined, recordBytes: number): void {
    const isOurs = envelope && this.outbox.receiverOf(envelope.command) === this.scope.shard;
    const key = isOurs ? actorKey(kindOf(envelope.command), envelope.command) : undefined;
    const input: Input = { envelope, offset, bytes: parsedBytes(envelope, recordBytes), key, actor: undefined };
    this.prefetch(input);
    this.inputs.push(input);
    this.hold.add(input.bytes);
    // The end of a load wakes the shard by itself.
    if (!input.actor?.loading) this.scope.wake();
  }

  handleWaiting(): void {
    const { batches } = this;
    let taken = 0;
    for (const input of this.inputs) {
      if (batches.open.isFull || this.isPreparing) break;
      if (!this.isPrepared(input, taken)) {
        this.pin(input.actor);
        break;
      }
      taken++;
      this.pin(undefined);
      this.hold.release(input.bytes);
      if (input.actor) input.actor.waitingInputs--;
      if (input.offset !== undefined) batches.offset = input.offset + 1;
      if (input.envelope) this.handle(input.envelope, input.actor);
      if (this.room.bytes > 0) this.room.release();
    }
    if (taken > 0) this.inputs = this.inputs.slice(taken);
  }

  private prefetch(input: Input): void {
    if (input.key === undefined || isInMemory(input.actor)) return;
    input.actor = this.actors.prefetch(input.key);
    if (input.actor) input.actor.waitingInputs++;
  }

  private pin(actor: CachedActor | undefined): void {
    if (this.pinned) this.pinned.pins--;
    if (actor) actor.pins++;
    this.pinned = actor;
  }

  private isPrepared(input: Input, index: number): boolean {
    if (input.key !== undefined && !isInMemory(input.actor)) {
      input.actor = this.actors.get(input.key);
      input.actor.waitingInputs++;
      for (const later of this.inputs.slice(index + 1, index + 1 + LATE_PREFETCHES)) this.prefetch(later);
    }
    const { envelope, actor } = input;
    if (actor?.loading) {
      actor.isNeeded = true;
      return false;
    }
    if (envelope?.via && !this.outbox.isNext(envelope.via)) return true;
    const wait = envelope && ((actor && this.prepare(actor, envelope.command, index)) ?? this.findRoom(envelope));
    if (!wait) return true;
    this.isPreparing = true;
    this.scope.await(wait, () => {
      this.isPreparing = false;
    });
    return false;
  }

  private findRoom(envelope: Envelope): Promise<void> | undefined {
    const { room } = this;
    return room.bytes > 0 || room.account.admits(false) ? undefined : room.take(heapBytes(envelope));
  }

  private prepare(actor: CachedActor, command: Command, index: number): Promise<void> | undefined {
    if (isTurnedAway(actor, command)) return this.quarantine.prepare(actor, command);
    this.keptMessages.deliver(actor);
    const { requestId } = command;
    const now = this.scope.now();
    if (requestId !== undefined && !actor.marks.knows(requestId, now)) return this.fetchMarks(actor, index);
    // A repeat is answered from its mark, so nothing would release what was read for it.
    return requestId !== undefined && actor.marks.find(requestId, now)
      ? undefined
      : actor.kind.prepare?.(actor, command);
  }

  /** One read serves all of the actor's requests that are waiting. */
  private async fetchMarks(actor: CachedActor, from: number, limit = MARKS_PER_READ): Promise<void> {
    const requestIds = this.inputs
      .slice(from)
      .flatMap((input) => (input.key === actor.key && input.envelope?.command.requestId) || [])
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
