import { type Restartable, type Server, startCassandra, startCassandraCluster, startKafka } from '../stack/index.js';
import { settleAll } from '../stack/wait.js';
import { portOf, Wire } from './wire.js';

export interface Servers {
  kafka: Restartable;
  /** Every node reaches Kafka through this. */
  kafkaWire: Wire;
  cassandra: (Restartable & { address: string })[];
  stop(): Promise<void>;
}

/** Always servers of its own, since they get killed. */
export async function startServers(replicated: boolean): Promise<Servers> {
  const started: Server[] = [];
  const keep = <Started extends Server>(server: Started) => {
    started.push(server);
    return server;
  };
  const kafkaPorts: number[] = [];
  const kafkaWire = await Wire.to(() => kafkaPorts);
  const stop = async () => {
    kafkaWire.close();
    await settleAll(started.map((server) => server.stop()));
  };
  const kafka = startKafka({ advertisedPort: portOf(kafkaWire.address) }).then(keep);
  const cassandra = replicated
    ? startCassandraCluster().then((ring) => keep(ring).nodes)
    : startCassandra().then((node) => [keep(node)]);
  try {
    await settleAll<unknown>([kafka, cassandra]);
  } catch (error) {
    await stop();
    throw error;
  }
  kafkaPorts.push(portOf((await kafka).address));
  return { kafka: await kafka, kafkaWire, cassandra: await cassandra, stop };
}
