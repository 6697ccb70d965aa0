import { KEY_LETTERS } from '../actors/actor-key.js';
import type { EmitCommand } from '../actors/commands.js';
import { type ActorKind, CachedActor } from '../shard/actor.js';
import { type Outbox, TOO_MANY_NOTICES } from '../shard/outbox.js';
import { ShardTurn, type TurnPorts } from '../shard/turn.js';

/** A topic has no state. Its actor only remembers request ids, so that a repeated `emit` publishes once. */
class CachedTopic extends CachedActor<never, never> {
  override apply(): void {}

  protected override nextWake(): undefined {
    return undefined;
  }

  override get isFinished(): boolean {
    return false;
  }
}

/** Publishes the messages of clients. */
export class TopicKind implements ActorKind<CachedTopic, EmitCommand> {
  readonly letter = KEY_LETTERS.topic;

  constructor(
    private readonly turnPorts: TurnPorts,
    private readonly outbox: Pick<Outbox, 'cannotPublish'>,
  ) {}

  create(key: string): CachedTopic {
    return new CachedTopic(key, this);
  }

  handle(actor: CachedTopic, { namespace, id: topic, requestId: id, key, message, headers }: EmitCommand): void {
    const turn = new ShardTurn(this.turnPorts, actor);
    if (this.outbox.cannotPublish(namespace, 'message', topic)) {
      turn.answer(id, { problem: TOO_MANY_NOTICES });
      return;
    }
    turn.announce({ kind: 'message', namespace, message: { id, topic, key, message, headers, at: turn.now } });
    turn.settle(id, { value: { id } });
  }
}
