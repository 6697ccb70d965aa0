import type { ConnectionOptions } from 'node:tls';

export interface KafkaSettings {
  /** Each as `host:port`. */
  brokers: string[];
  /** Used when the topics are created. Defaults to the number of brokers, up to 3. */
  replication?: number;
  /** `true` trusts the system's certificate authorities. */
  tls?: boolean | ConnectionOptions;
  sasl?: { mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512'; username: string; password: string };
}
