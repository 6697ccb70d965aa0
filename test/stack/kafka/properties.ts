import { loopback } from '../ports.js';

export type Properties = Record<string, string | number | boolean>;
export type SecurityProtocol = 'PLAINTEXT' | 'SSL' | 'SASL_PLAINTEXT' | 'SASL_SSL';

export interface BrokerPorts {
  client: number;
  advertised: number;
  internal: number;
  controller: number;
}

export interface BrokerLayout {
  /** From 1. */
  id: number;
  dataDirectory: string;
  securityProtocol: SecurityProtocol;
  /** Of every broker, in the order of their ids. */
  cluster: BrokerPorts[];
}

export function brokerProperties({ id, dataDirectory, securityProtocol, cluster }: BrokerLayout): Properties {
  const ports = cluster[id - 1];
  const voters = cluster.map(({ controller }, index) => `${index + 1}@${loopback}:${controller}`);
  const majority = Math.floor(cluster.length / 2) + 1;
  const ownListeners = `INTERNAL://${loopback}:${ports.internal},CONTROLLER://${loopback}:${ports.controller}`;
  return {
    'node.id': id,
    'process.roles': 'broker,controller',
    'controller.quorum.voters': voters.join(','),
    'log.dirs': dataDirectory,

    listeners: `CLIENT://${loopback}:${ports.client},${ownListeners}`,
    'advertised.listeners': `CLIENT://${loopback}:${ports.advertised},${ownListeners}`,
    // INTERNAL stays plain, so that the readiness probe works however CLIENT is secured.
    'listener.security.protocol.map': `CLIENT:${securityProtocol},INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT`,
    'inter.broker.listener.name': 'INTERNAL',
    'controller.listener.names': 'CONTROLLER',

    'offsets.topic.num.partitions': 4,
    'offsets.topic.replication.factor': cluster.length,
    'transaction.state.log.num.partitions': 4,
    'transaction.state.log.replication.factor': cluster.length,
    'transaction.state.log.min.isr': majority,
    'share.coordinator.state.topic.replication.factor': cluster.length,
    'share.coordinator.state.topic.min.isr': majority,
    'group.initial.rebalance.delay.ms': 0,
    // Tests wait for compaction, which by default is considered every 15 s.
    'log.cleaner.backoff.ms': 500,
    // Otherwise a topic that Perdure forgot to create would go unnoticed.
    'auto.create.topics.enable': false,
  };
}

export function formatProperties(properties: Properties): string {
  return Object.entries(properties)
    .map(([key, value]) => {
      // Inline PEM certificates hold line breaks.
      const escaped = String(value).replaceAll('\\', '\\\\').replaceAll('\n', '\\n');
      return `${key}=${escaped}\n`;
    })
    .join('');
}
