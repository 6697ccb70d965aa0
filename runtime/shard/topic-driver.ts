import type { EmitCommand } from '../actors/commands.js';
import type { ShardCore } from './core.js';
import { TOO_MANY_NOTICES } from './outbox.js';
import { type Driver, Resident } from './resident.js';
import { ShardTurn } from './turn.js';

/** A topic has no state. Its actor only remembers request ids, so that a repeated `emit` publishes once. */
class TopicResident extends Resident<never, never> {
  override apply(): void {}

  override nextWake(): undefined {
    return undefined;
  }

  override get finished(): boolean {
    return false;
  }
}

/** Publishes the messages of clients. */
export class TopicDriver implements Driver<TopicResident, EmitCommand> {
  constructor(private readonly core: ShardCore) {}

  create(key: string): TopicResident {
    return new TopicResident(key, this);
  }

  handle(actor: TopicResident, { namespace, id: topic, requestId: id, key, message, headers }: EmitCommand): void {
    const turn = new ShardTurn(this.core, actor);
    if (this.core.outbox.cannotPublish(namespace, 'message', topic)) {
      turn.answer(id, { problem: TOO_MANY_NOTICES });
      return;
    }
    turn.announce({ kind: 'message', namespace, message: { id, topic, key, message, headers, at: turn.now } });
    turn.settle(id, { value: { id } });
  }
}
