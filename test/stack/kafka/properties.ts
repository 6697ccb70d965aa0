import { loopback } from '../ports.js';

export type Properties = Record<string, string | number | boolean>;
export type SecurityProtocol = 'PLAINTEXT' | 'SSL' | 'SASL_PLAINTEXT' | 'SASL_SSL';

export interface BrokerLayout {
  dataDirectory: string;
  securityProtocol: SecurityProtocol;
  ports: { client: number; advertised: number; internal: number; controller: number };
}

export function brokerProperties({ dataDirectory, securityProtocol, ports }: BrokerLayout): Properties {
  const ownListeners = `INTERNAL://${loopback}:${ports.internal},CONTROLLER://${loopback}:${ports.controller}`;
  return {
    'node.id': 1,
    'process.roles': 'broker,controller',
    'controller.quorum.voters': `1@${loopback}:${ports.controller}`,
    'log.dirs': dataDirectory,

    listeners: `CLIENT://${loopback}:${ports.client},${ownListeners}`,
    'advertised.listeners': `CLIENT://${loopback}:${ports.advertised},${ownListeners}`,
    // INTERNAL stays plain, so that the readiness probe works however CLIENT is secured.
    'listener.security.protocol.map': `CLIENT:${securityProtocol},INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT`,
    'inter.broker.listener.name': 'INTERNAL',
    'controller.listener.names': 'CONTROLLER',

    'offsets.topic.num.partitions': 4,
    'offsets.topic.replication.factor': 1,
    'transaction.state.log.replication.factor': 1,
    'transaction.state.log.min.isr': 1,
    'share.coordinator.state.topic.replication.factor': 1,
    'share.coordinator.state.topic.min.isr': 1,
    'group.initial.rebalance.delay.ms': 0,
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
