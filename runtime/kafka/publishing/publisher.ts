import type { Notice } from '../../actors/notices.js';
import type { Clock } from '../../common/clock.js';
import type { Publisher } from '../../contracts/inbox.js';
import type { DeadLetters } from '../dead-letters.js';
import { inboxTopicOf } from '../topics.js';
import { noticeRecord } from './notice-records.js';
import type { TopicPolicy } from './topic-policy.js';
import type { TopicWriters } from './topic-writers.js';

export interface PublisherOptions {
  cluster: string;
  policy: TopicPolicy;
  lifecycleTopic: string | undefined;
  writers: Pick<TopicWriters, 'write'>;
  deadLetters: Pick<DeadLetters, 'setAside'>;
  clock: Clock;
  /** All of the shard's notices through `number` are in Kafka. */
  confirm(shard: number, number: number): void;
}

/** Every owner of a shard gives a notice the same number, so this stays true while another node has the shard. */
interface Progress {
  /** Every notice through this one is in Kafka. */
  written: number;
  /** Those after `written` and through this one are on their way, or `early`. */
  taken: number;
  /** Written before a lower number, which goes to a slower topic. */
  early: Set<number>;
  confirming: boolean;
}

/** Writes each notice to its topic or, if that topic will not have it, to the dead letters. */
export class KafkaPublisher implements Publisher {
  private readonly shards = new Map<number, Progress>();

  constructor(private readonly options: PublisherOptions) {}

  wants(namespace: string, kind: Notice['kind'], topic: string | undefined): boolean {
    const { lifecycleTopic, policy } = this.options;
    if (kind === 'refusal') return true;
    return kind === 'lifecycle' ? lifecycleTopic !== undefined : topic !== undefined && policy.allows(namespace, topic);
  }

  publish(shard: number, number: number, notice: Notice): void {
    let progress = this.shards.get(shard);
    // A gap in the numbers means that those notices were confirmed while another node owned the shard.
    if (!progress || number > progress.taken + 1) {
      progress = { written: number - 1, taken: number - 1, early: new Set(), confirming: false };
      this.shards.set(shard, progress);
    }
    if (number <= progress.written) this.confirmSoon(shard, progress);
    if (number <= progress.taken) return;
    progress.taken = number;
    const current = progress;
    this.write(notice, () => {
      current.early.add(number);
      while (current.early.delete(current.written + 1)) current.written++;
      this.confirmSoon(shard, current);
    });
  }

  private write(notice: Notice, done: () => void): void {
    const { cluster, lifecycleTopic, writers, deadLetters } = this.options;
    if (notice.kind === 'refusal') {
      const { code, message } = notice.problem;
      const origin = { topic: inboxTopicOf(cluster), namespace: notice.namespace, code };
      void deadLetters.setAside(origin, noticeRecord(cluster, notice), message).then(done);
      return;
    }
    const topic =
      notice.kind === 'lifecycle' ? lifecycleTopic : (notice.kind === 'message' ? notice.message : notice).topic;
    // The shard's last owner had a lifecycle topic, and this node has none.
    if (topic === undefined) {
      done();
      return;
    }
    const record = noticeRecord(cluster, notice);
    writers.write(topic, record, (reason) => {
      if (reason === undefined) done();
      else void deadLetters.setAside({ topic, namespace: notice.namespace }, record, reason).then(done);
    });
  }

  /** Deferred, so that a batch is confirmed once, and never from inside the shard's own call. */
  private confirmSoon(shard: number, progress: Progress): void {
    if (progress.confirming) return;
    progress.confirming = true;
    this.options.clock.defer(() => {
      progress.confirming = false;
      this.options.confirm(shard, progress.written);
    });
  }
}
