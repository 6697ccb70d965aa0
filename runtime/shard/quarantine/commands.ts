import { COMMANDS } from '../../actors/command-table.js';
import type { Command } from '../../actors/commands.js';
import { refusalToSender } from '../../actors/undelivered.js';
import type { Log } from '../../common/logging.js';
import type { Envelope } from '../../contracts/inbox.js';
import type { CachedActor, Salvage } from '../actor.js';
import type { Batch } from '../batch.js';
import type { Batches } from '../batches.js';
import type { Outbox } from '../outbox.js';
import type { Replies } from '../replies.js';
import { isInert, quarantineProblem, type StepFaults } from './fault.js';
import type { KeptMessages } from './kept-messages.js';

const ruleOf = (command: Command) => COMMANDS[command.kind].inQuarantine;

export function isTurnedAway(actor: CachedActor, command: Command): boolean {
  return actor.fault !== undefined && (isInert(actor) || ruleOf(command) === 'refuse');
}

/** Deals with the commands that an actor in quarantine is not given: it keeps them, refuses them, or ends the actor. */
export class QuarantinedCommands {
  /** What the store had for the command at the head of the inbox. */
  private prepared: { command: Command; salvage: Salvage | undefined } | undefined;

  constructor(
    private readonly batches: Batches,
    private readonly outbox: Outbox,
    private readonly replies: Replies,
    private readonly keptMessages: KeptMessages,
    private readonly faults: StepFaults,
    private readonly log: Log,
  ) {}

  /** A read that must end before `handle`. It is asked again afterwards. */
  prepare(actor: CachedActor, command: Command): Promise<void> | undefined {
    if (ruleOf(command) === 'keep') return this.keptMessages.keeperOf(actor).loading;
    if (!this.maySalvage(actor, command) || this.prepared?.command === command) return undefined;
    return actor.kind.salvage?.(actor, command).then((salvage) => {
      this.prepared = { command, salvage };
    });
  }

  handle(actor: CachedActor, envelope: Envelope): void {
    const { command } = envelope;
    const salvage = this.prepared?.command === command ? this.prepared.salvage : undefined;
    this.prepared = undefined;
    if (ruleOf(command) === 'keep') this.keptMessages.handle(this.keptMessages.keeperOf(actor), command);
    else if (salvage) this.replies.during(actor, envelope, () => this.giveUpRow(actor, command, salvage));
    else this.refuse(actor, envelope);
  }

  /** An actor that was ended leaves quarantine only now: until the commit, whatever made it throw could come again. */
  committed(batch: Batch): void {
    for (const actor of batch.changes.keys()) {
      if (actor.fault && actor.isFinished && actor.changedIn === batch.serial) this.faults.readmit(actor);
    }
  }

  /** Not if the last try threw, or each redelivery would stop the shard again. */
  private maySalvage(actor: CachedActor, command: Command): boolean {
    return ruleOf(command) === 'end' && actor.fault?.cause === 'unreadableRow' && !this.faults.of(actor.key);
  }

  private giveUpRow(actor: CachedActor, command: Command, salvage: Salvage): void {
    const fields = { actor: actor.key, reason: actor.fault?.reason, rebuilt: salvage.outcome === 'rebuilt' };
    this.batches.afterCommit({ kind: 'log', level: 'warn', fields, message: 'gave up an unreadable state on request' });
    this.faults.readmit(actor);
    this.batches.record(actor, salvage.event);
    this.keptMessages.deliver(actor);
    if (salvage.outcome === 'rebuilt') actor.kind.handle(actor, command);
    else if (command.requestId !== undefined) this.replies.settle(actor, command.requestId, { value: salvage.value });
  }

  private refuse(actor: CachedActor, envelope: Envelope): void {
    const { command, route } = envelope;
    this.log.warn({ actor: actor.key, kind: command.kind }, 'refused a command: actor set aside');
    const problem = quarantineProblem(actor);
    const advice = this.maySalvage(actor, command) && actor.kind.salvageAdvice;
    if (advice) problem.message += ` ${advice}`;
    this.replies.answerRoute(route, { problem });
    this.replies.publish(envelope, { problem });
    const refusal = refusalToSender(command, problem);
    if (refusal) this.outbox.send({ command: refusal });
  }
}
