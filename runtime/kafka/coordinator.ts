import { addressOf, type KafkaClient } from './kafka-client.js';
import { isRetriable } from './kafka-errors.js';
import { findCoordinator, type Request } from './wire/requests.js';

/** The broker that keeps one consumer group. It is looked up again after any error that its moving would explain. */
export class Coordinator {
  private address: string | undefined;

  constructor(
    private readonly client: KafkaClient,
    readonly groupId: string,
  ) {}

  async send<Answer>(request: Request<Answer>): Promise<Answer> {
    const { client, groupId } = this;
    this.address ??= addressOf((await client.askAny(findCoordinator(groupId))).coordinator);
    try {
      return await client.broker(this.address).send(request);
    } catch (error) {
      if (isRetriable(error)) this.address = undefined;
      throw error;
    }
  }
}
