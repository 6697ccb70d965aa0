import kafkajs from 'kafkajs';

/** Throws unless a broker that is ready for clients answers on `brokers`. */
export async function probeKafka(brokers: string[]): Promise<void> {
  const admin = new kafkajs.Kafka({
    clientId: 'stack-probe',
    brokers,
    logLevel: kafkajs.logLevel.NOTHING,
    connectionTimeout: 5_000,
    requestTimeout: 10_000,
    // Each attempt goes to the next broker.
    retry: { retries: brokers.length - 1 },
  }).admin();
  try {
    await admin.connect();
    const cluster = await admin.describeCluster();
    if (cluster.brokers.length === 0) throw new Error('no broker is registered');
  } finally {
    await admin.disconnect();
  }
}
