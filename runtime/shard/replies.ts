import type { Started } from '../../sdk/protocol/api.js';
import type { Reply } from '../actors/commands.js';
import type { Envelope, ReplyRoute } from '../contracts/inbox.js';
import type { CachedActor } from './actor.js';
import type { Batches } from './batches.js';
import { MARK_LIFETIME_MS } from './marks.js';
import type { Outbox } from './outbox.js';
import type { ShardScope } from './scope.js';

/** A sender that retries a long update leaves a route each time, and only its latest ones are alive. */
const MAX_ROUTES = 16;

/** Gets the replies to commands to those who wait for them, once they are durable. */
export class Replies {
  /** By actor's key and request id. */
  private readonly waiting = new Map<string, Map<string, ReplyRoute[]>>();
  /** The command being handled. Nearly all are answered in their own turn, and never enter `waiting`. */
  private current: { actor: CachedActor; envelope: Envelope } | undefined;

  constructor(
    private readonly scope: ShardScope,
    private readonly batches: Batches,
    private readonly outbox: Outbox,
  ) {}

  /** Runs the actor's turn for a command, and remembers the sender if that gives no reply. */
  during(actor: CachedActor, envelope: Envelope, turn: () => void): void {
    this.current = { actor, envelope };
    turn();
    const { command, route } = envelope;
    if (this.current && route && command.requestId !== undefined) this.keepWaiting(actor.key, command.requestId, route);
    this.current = undefined;
  }

  /** Replies, and stores the reply as a mark, so that a repeat gets it too. */
  settle(actor: CachedActor, requestId: string, reply: Reply): void {
    this.batches.mark(actor, [requestId, this.scope.now() + MARK_LIFETIME_MS, reply]);
    for (const route of this.takeRoutes(actor, requestId, reply)) {
      this.batches.afterCommit({ kind: 'reply', route, reply });
    }
  }

  /** Replies and stores nothing, so a repeat reaches the actor again. */
  answer(actor: CachedActor, requestId: string, reply: Reply): void {
    if (reply.problem) this.batches.open.storesOffset = true;
    for (const route of this.takeRoutes(actor, requestId, reply)) this.answerRoute(route, reply);
  }

  /** Replies to one sender, without a turn of the actor. */
  answerRoute(route: ReplyRoute | undefined, reply: Reply): void {
    if (!route) return;
    if (reply.problem) this.batches.open.storesOffset = true;
    this.batches.promptlyAfterCommit({ kind: 'reply', route, reply });
  }

  /** For a command that came straight from Kafka. The run that a start has begun sends its own result instead. */
  publish({ command, route }: Envelope, reply: Reply): void {
    const { kind, namespace, id, requestId, replyTo } = command;
    if (requestId === undefined) return;
    if (replyTo === undefined) {
      if (reply.problem && !route) this.outbox.publish({ kind: 'refusal', namespace, command, problem: reply.problem });
    } else if (kind !== 'start' || reply.problem || !(reply.value as Started).started) {
      this.outbox.publish({ kind: 'reply', namespace, id, topic: replyTo, requestId, reply });
    }
  }

  /** All who wait for the reply. If the request is the command being handled, the reply is also published. */
  private takeRoutes(actor: CachedActor, requestId: string, reply: Reply): ReplyRoute[] {
    const ofActor = this.waiting.get(actor.key);
    const routes = ofActor?.get(requestId) ?? [];
    if (ofActor?.delete(requestId) && ofActor.size === 0) this.waiting.delete(actor.key);
    if (this.current?.actor === actor && this.current.envelope.command.requestId === requestId) {
      const { envelope } = this.current;
      if (envelope.route) routes.push(envelope.route);
      this.publish(envelope, reply);
      this.current = undefined;
    }
    return routes;
  }

  private keepWaiting(key: string, requestId: string, route: ReplyRoute): void {
    const ofActor = this.waiting.get(key) ?? new Map<string, ReplyRoute[]>();
    const others = (ofActor.get(requestId) ?? []).filter(
      (old) => old.node !== route.node || old.ticket !== route.ticket,
    );
    this.waiting.set(key, ofActor.set(requestId, [...others.slice(1 - MAX_ROUTES), route]));
  }
}
