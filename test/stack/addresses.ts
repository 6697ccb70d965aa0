export const kafkaVariable = 'PERDURE_TEST_KAFKA_BROKERS';
export const cassandraVariable = 'PERDURE_TEST_CASSANDRA_HOSTS';

/** The shared Kafka's brokers, each as `host:port`. */
export function kafkaBrokers(): string[] {
  return addressesIn(kafkaVariable);
}

/** The shared Cassandra's contact points, each as `host:port`. */
export function cassandraHosts(): string[] {
  return addressesIn(cassandraVariable);
}

export function addressesIn(variable: string, env: NodeJS.ProcessEnv = process.env): string[] {
  const addresses = (env[variable] ?? '')
    .split(',')
    .map((address) => address.trim())
    .filter((address) => address !== '');
  if (addresses.length === 0) {
    throw new Error(
      `${variable} names no server. Use "npm run test:cluster", or export what "npm run stack -- start" prints.`,
    );
  }
  return addresses;
}
