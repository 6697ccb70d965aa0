import type { Warnings } from '../common/warnings.js';
import type { KafkaAdmin } from './admin.js';
import { DEFAULT_REPLICATION, type TopicSpec } from './topics.js';

const WARNING = 'weak-replication';

interface Replication {
  /** Of the partition that has the fewest. */
  replicas: number;
  /** How many brokers there seem to be. */
  brokers: number;
  config: Map<string, string>;
}

/** What lets the loss of one broker lose records, short of what the operator chose and the brokers allow. */
function weaknesses(chosen: number | undefined, { replicas, brokers, config }: Replication): string[] {
  const wanted = chosen ?? Math.min(brokers, DEFAULT_REPLICATION);
  const found = [];
  if (replicas < wanted) found.push(`it has ${replicas} replica(s) where it should have ${wanted}`);
  // With two replicas, the other value would stop all writes whenever a broker restarts.
  const isChosen = replicas === 2 && chosen !== undefined && chosen <= 2;
  if (replicas > 1 && !isChosen && config.get('min.insync.replicas') === '1') found.push('min.insync.replicas is 1');
  if (replicas > 1 && config.get('unclean.leader.election.enable') === 'true') {
    found.push('unclean.leader.election.enable is true');
  }
  return found;
}

/** Raises or clears the topic's warning. `seeds` counts the brokers that the node was told of, some of which may be down. */
export async function checkReplication(admin: KafkaAdmin, spec: TopicSpec, seeds: number, warnings: Warnings) {
  const { topic, replication } = spec;
  const [{ replicas, liveBrokers }, config] = await Promise.all([admin.placement(topic), admin.topicConfig(topic)]);
  const found = weaknesses(replication, { replicas, brokers: Math.max(liveBrokers, seeds), config });
  if (found.length === 0) return warnings.clear(WARNING, topic, `Topic ${topic} is replicated well now`);
  warnings.raise(
    WARNING,
    topic,
    `Topic ${topic} can lose acknowledged records with one broker: ${found.join(', and ')}. Give it 3 replicas and min.insync.replicas=2 without unclean elections, or set --kafka-replication to accept fewer.`,
  );
}
