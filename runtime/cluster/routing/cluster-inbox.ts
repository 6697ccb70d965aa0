import type { Reply } from '../../actors/commands.js';
import type { Log } from '../../common/logging.js';
import type { Envelope, Inbox, ReplyRoute } from '../../contracts/inbox.js';
import type { RecordCodec } from '../../kafka/inbox/records.js';
import type { TopicProducer } from '../../kafka/producer.js';
import type { Mesh } from '../links/mesh.js';
import type { Directory } from './directory.js';

/** What shards send: outbox messages through Kafka, and the rest over the links. */
export class ClusterInbox implements Inbox {
  constructor(
    private readonly producer: TopicProducer,
    private readonly codec: RecordCodec,
    private readonly mesh: Mesh,
    private readonly directory: Directory,
    private readonly log: Log,
  ) {}

  send(shard: number, envelope: Envelope): void {
    // The outbox sends again. Through an outage its copies would fill the queue and crowd out callers.
    if (this.producer.isFull(shard) || this.producer.troubleOf(shard)) return;
    const record = this.codec.encode(shard, envelope);
    this.producer.write(record, (rejection) => {
      if (rejection === undefined) return;
      const fields = { from: envelope.via?.shard, to: shard, bytes: record.value.length };
      this.log.error(fields, "messages between two shards are held up until the inbox's max.message.bytes is raised");
    });
  }

  reply({ node, ticket, result }: ReplyRoute, reply: Reply): void {
    const { mesh } = this;
    if (result && !reply.problem) mesh.send(mesh.self, { type: 'holdReply', node, ticket, reply, result });
    else mesh.send(node, { type: 'reply', ticket, reply });
  }

  confirm(sender: number, receiver: number, number: number): void {
    const owner = this.directory.owner(sender);
    if (owner) this.mesh.send(owner.node, { type: 'confirm', sender, receiver, number });
  }
}
