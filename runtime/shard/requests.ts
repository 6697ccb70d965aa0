import type { Started } from '../../sdk/protocol/api.js';
import type { Command, Reply } from '../actors/commands.js';
import type { Envelope, ReplyRoute } from '../contracts/inbox.js';
import type { ShardContext } from './context.js';
import type { Journal } from './journal.js';
import { MARK_LIFETIME } from './marks.js';
import type { Outbox } from './outbox.js';
import type { Resident } from './resident.js';

/** A sender that retries a long update leaves a route each time, and only its latest ones are alive. */
const MAX_ROUTES = 16;

/** Gets replies to those who wait for them, once they are durable. */
export class Requests {
  private readonly waiting = new Map<string, Map<string, ReplyRoute[]>>();
  /** The request being handled. Nearly all are answered in their own turn, and never enter `waiting`. */
  private current: { actor: Resident; command: Command; route: ReplyRoute | undefined } | undefined;

  constructor(
    private readonly context: ShardContext,
    private readonly journal: Journal,
    private readonly outbox: Outbox,
  ) {}

  during(actor: Resident, command: Command, route: ReplyRoute | undefined, turn: () => void): void {
    this.current = { actor, command, route };
    turn();
    if (this.current && route && command.requestId !== undefined) this.keepWaiting(actor.key, command.requestId, route);
    this.current = undefined;
  }

  settle(actor: Resident, requestId: string, reply: Reply): void {
    this.journal.mark(actor, [requestId, this.context.now() + MARK_LIFETIME, reply]);
    this.release(actor, requestId, reply);
  }

  answer(actor: Resident, requestId: string, reply: Reply): void {
    this.journal.open.urgent = true;
    if (reply.problem) this.journal.open.refuses = true;
    this.release(actor, requestId, reply);
  }

  /** Answers without troubling the actor. */
  answerRoute(route: ReplyRoute | undefined, reply: Reply): void {
    if (route && reply.problem) this.journal.open.refuses = true;
    if (route) this.journal.promptlyAfterCommit(() => this.context.services.inbox.reply(route, reply));
  }

  /** For a command that came straight from Kafka. The run that a start has begun sends its own result instead. */
  publishReply({ command, route }: Envelope, reply: Reply): void {
    const { kind, namespace, id, requestId, replyTo } = command;
    if (requestId === undefined) return;
    if (replyTo === undefined) {
      if (reply.problem && !route) this.outbox.publish({ kind: 'refusal', namespace, command, problem: reply.problem });
    } else if (kind !== 'start' || reply.problem || !(reply.value as Started).started) {
      this.outbox.publish({ kind: 'reply', namespace, id, topic: replyTo, requestId, reply });
    }
  }

  private release(actor: Resident, requestId: string, reply: Reply): void {
    const ofActor = this.waiting.get(actor.key);
    const routes = ofActor?.get(requestId) ?? [];
    if (ofActor?.delete(requestId) && ofActor.size === 0) this.waiting.delete(actor.key);
    if (this.current?.actor === actor && this.current.command.requestId === requestId) {
      if (this.current.route) routes.push(this.current.route);
      this.publishReply(this.current, reply);
      this.current = undefined;
    }
    for (const route of routes) this.journal.afterCommit(() => this.context.services.inbox.reply(route, reply));
  }

  private keepWaiting(key: string, requestId: string, route: ReplyRoute): void {
    const ofActor = this.waiting.get(key) ?? new Map<string, ReplyRoute[]>();
    const others = (ofActor.get(requestId) ?? []).filter(
      (old) => old.node !== route.node || old.ticket !== route.ticket,
    );
    this.waiting.set(key, ofActor.set(requestId, [...others.slice(1 - MAX_ROUTES), route]));
  }
}
