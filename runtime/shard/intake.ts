import type { Command } from '../actors/commands.js';
import { shardOf } from '../actors/partition.js';
import type { Envelope } from '../contracts/inbox.js';
import { FormatError } from '../store/format-error.js';
import { actorKey, kindOf } from './actor-key.js';
import type { ShardCore } from './core.js';
import { TOO_MANY_NOTICES } from './outbox.js';
import type { Resident } from './resident.js';
import { isTurnedAway, SetAside } from './set-aside.js';

const MAX_WAITING = 4096;
const MAX_WAITING_BYTES = 32 * 1024 * 1024;
const MARKS_PER_READ = 100;

interface Entry {
  envelope: Envelope | undefined;
  offset: number | undefined;
  bytes: number;
  /** Absent when the command belongs to another shard. */
  actor: Resident | undefined;
}

/** Handles inbox records strictly in order, so that one offset says what is done. Their actors load side by side. */
export class Intake {
  private entries: Entry[] = [];
  private bytes = 0;
  private preparing = false;
  private readonly setAside: SetAside;

  constructor(private readonly core: ShardCore) {
    this.setAside = new SetAside(core);
  }

  get waiting(): number {
    return this.entries.length;
  }

  get congested(): boolean {
    return this.entries.length >= MAX_WAITING || this.bytes >= MAX_WAITING_BYTES;
  }

  add(envelope: Envelope | undefined, offset: number | undefined, bytes: number): void {
    const { context, residents } = this.core;
    const ours = envelope && shardOf(envelope.command, context.services.shardCount) === context.shard;
    const actor = ours ? residents.get(actorKey(kindOf(envelope.command), envelope.command)) : undefined;
    if (actor) actor.pins++;
    this.entries.push({ envelope, offset, bytes, actor });
    this.bytes += bytes;
    context.poke();
  }

  pump(): void {
    const { journal } = this.core;
    let taken = 0;
    for (const entry of this.entries) {
      if (journal.full || !this.isReady(entry, taken)) break;
      taken++;
      this.bytes -= entry.bytes;
      if (entry.actor) entry.actor.pins--;
      if (entry.offset !== undefined) journal.offset = entry.offset + 1;
      if (entry.envelope) this.handle(entry.envelope, entry.actor);
    }
    if (taken > 0) this.entries = this.entries.slice(taken);
  }

  private isReady({ envelope, actor }: Entry, index: number): boolean {
    if (this.preparing || actor?.loading) return false;
    const read = actor && envelope && this.prepare(actor, envelope.command, index);
    if (!read) return true;
    this.preparing = true;
    this.core.context.await(read, () => {
      this.preparing = false;
    });
    return false;
  }

  private prepare(actor: Resident, command: Command, index: number): Promise<void> | undefined {
    if (isTurnedAway(actor, command)) return this.setAside.prepare(actor, command);
    const { context, keptMessages } = this.core;
    keptMessages.deliver(actor);
    const markKnown = command.requestId === undefined || actor.marks.knows(command.requestId, context.now());
    return markKnown ? actor.driver.prepare?.(actor, command) : this.fetchMarks(actor, index);
  }

  /** One read serves all of the actor's requests that are waiting. */
  private async fetchMarks(actor: Resident, from: number, limit = MARKS_PER_READ): Promise<void> {
    const requestIds = this.entries
      .slice(from)
      .flatMap((entry) => (entry.actor === actor && entry.envelope?.command.requestId) || [])
      .slice(0, limit);
    const { generation } = actor.marks;
    try {
      const found = await this.core.context.services.store.readMarks(actor.key, requestIds);
      if (generation === actor.marks.generation) actor.marks.remember(requestIds, found);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      if (requestIds.length > 1) return this.fetchMarks(actor, from, 1);
      actor.marks.rememberDamaged(requestIds[0] as string, error.message);
    }
  }

  /** A start adds a lifecycle event. Only a caller who waits for the answer will send it again. */
  private mustStartLater({ command, route }: Envelope): boolean {
    return command.kind === 'start' && !!route && this.core.outbox.cannotPublish(command.namespace, 'lifecycle');
  }

  private handle(envelope: Envelope, actor: Resident | undefined): void {
    const { context, outbox, requests, journal } = this.core;
    const { command, route, via } = envelope;
    if (via && !outbox.accept(via)) return;
    if (!actor) {
      outbox.send(envelope);
      journal.open.urgent = true;
      return;
    }
    const given = command.requestId === undefined ? undefined : actor.marks.find(command.requestId, context.now());
    if (given) requests.answerRoute(route, given);
    else if (isTurnedAway(actor, command)) this.setAside.handle(actor, envelope);
    else if (this.mustStartLater(envelope)) requests.answerRoute(route, { problem: TOO_MANY_NOTICES });
    else requests.during(actor, command, route, () => actor.driver.handle(actor, command));
    // Only after the commit: until then, whatever made it throw could be delivered again.
    if (actor.fault && actor.finished && journal.open.changes.has(actor)) {
      journal.afterCommit(() => this.core.residents.readmit(actor));
    }
    // A message that changed nothing still has a sender who waits for its confirmation.
    if (via && !journal.open.changes.has(actor)) journal.open.urgent = true;
  }
}
