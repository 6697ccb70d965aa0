import type { Problem } from '../../sdk/protocol/problem.js';
import type { Command } from '../actors/commands.js';
import { refusalFailure } from '../actors/workflow/failures.js';
import type { Run } from '../actors/workflow/index.js';
import type { Envelope } from '../contracts/inbox.js';
import { type ShardCore, setAsideProblem } from './core.js';
import type { Resident } from './resident.js';
import { UNREADABLE } from './residents.js';
import { salvageRun } from './workflows/salvage.js';

/** Messages that nobody would send again, and that cannot be answered with a refusal. */
const SENT_ONCE: ReadonlySet<Command['kind']> = new Set<Command['kind']>([
  'childStarted',
  'childEnded',
  'receipt',
  'stopChild',
  'stopScheduled',
  'scheduledRunStarted',
  'scheduledRunEnded',
]);

type EndRequest = Command & { kind: 'terminate' | 'deleteSchedule' };

function endsActor(command: Command): command is EndRequest {
  return command.kind === 'terminate' || command.kind === 'deleteSchedule';
}

export function isTurnedAway(actor: Resident, command: Command): boolean {
  return actor.fault !== undefined && (actor.inert || !(SENT_ONCE.has(command.kind) || endsActor(command)));
}

/** Deals with the commands that a set-aside actor is not given: it keeps them, refuses them, or ends the actor. */
export class SetAside {
  /** What the store had for the termination at the head of the inbox. */
  private salvaged: { command: Command; found: { run?: Run } | undefined } | undefined;

  constructor(private readonly core: ShardCore) {}

  /** A read that must end before `handle`. It is asked again afterwards. */
  prepare(actor: Resident, command: Command): Promise<void> | undefined {
    if (SENT_ONCE.has(command.kind)) return this.core.keptMessages.keeperOf(actor).loading;
    if (command.kind !== 'terminate' || command.runId === undefined) return undefined;
    if (!this.isSalvageable(actor) || this.salvaged?.command === command) return undefined;
    return salvageRun(this.core.context.services.store, { key: actor.key, runId: command.runId }).then((found) => {
      this.salvaged = { command, found };
    });
  }

  handle(actor: Resident, envelope: Envelope): void {
    const { keptMessages, requests } = this.core;
    const { command, route } = envelope;
    const found = command.kind === 'deleteSchedule' ? {} : this.salvaged?.command === command && this.salvaged.found;
    this.salvaged = undefined;
    if (SENT_ONCE.has(command.kind)) keptMessages.handle(keptMessages.keeperOf(actor), command);
    else if (found && endsActor(command) && this.isSalvageable(actor)) {
      requests.during(actor, command, route, () => this.end(actor, command, found.run));
    } else this.refuse(actor, envelope);
  }

  /** Not if the last try threw, or each redelivery would stop the shard again. */
  private isSalvageable(actor: Resident): boolean {
    return actor.loadedStamp === UNREADABLE && !this.core.residents.hasThrown(actor);
  }

  /** Gives up the unreadable row, for the run that the history tells of or else for nothing. */
  private end(actor: Resident, command: EndRequest, run: Run | undefined): void {
    const { context, journal, keptMessages, requests, residents } = this.core;
    const fields = { actor: actor.key, reason: actor.fault, rebuilt: run !== undefined };
    journal.afterCommit(() => context.services.log.warn(fields, 'gave up an unreadable state on request'));
    residents.readmit(actor);
    journal.record(actor, { type: 'salvaged', run });
    keptMessages.deliver(actor);
    if (run) actor.driver.handle(actor, command);
    else {
      const value = command.kind === 'terminate' ? { id: command.id, runId: command.runId } : {};
      requests.settle(actor, command.requestId, { value });
    }
  }

  private refuse(actor: Resident, envelope: Envelope): void {
    const { context, outbox, requests } = this.core;
    const { command, route } = envelope;
    context.services.log.warn({ actor: actor.key, kind: command.kind }, 'refused a command: actor set aside');
    const problem = setAsideProblem(actor);
    if (command.kind === 'terminate' && this.isSalvageable(actor)) {
      problem.message += ' To give that state up, terminate it with the id of its latest run, which a list shows.';
    }
    requests.answerRoute(route, { problem });
    requests.publishReply(envelope, { problem });
    const refusal = refusalToPeer(command, problem);
    if (refusal) outbox.send({ command: refusal });
  }
}

/** The answer for a workflow or schedule that would otherwise wait for ever on a command that was turned away. */
function refusalToPeer(command: Command, problem: Problem): Command | undefined {
  const { namespace } = command;
  const failure = refusalFailure(problem);
  switch (command.kind) {
    case 'peerSignal':
    case 'peerCancel':
      return { kind: 'receipt', namespace, id: command.sender.workflowId, sender: command.sender, failure };
    case 'startChild':
      return { kind: 'childEnded', namespace, id: command.parent.workflowId, parent: command.parent, failure };
    case 'startScheduled':
      return { kind: 'scheduledRunEnded', namespace, id: command.schedule.id, workflowId: command.id };
    default:
      return undefined;
  }
}
