export { cassandraHosts, kafkaBrokers } from './addresses.js';
export {
  type CassandraServer,
  cassandraDataCenter,
  startCassandra,
  startCassandraCluster,
} from './cassandra/start.js';
export { type KafkaBroker, type KafkaCluster, startKafkaCluster } from './kafka/cluster.js';
export { runConsoleConsumer } from './kafka/console-consumer.js';
export { runConsoleProducer } from './kafka/console-producer.js';
export {
  type KafkaServer,
  startKafka,
} from './kafka/start.js';
export { type KubernetesServer, startKubernetes } from './kubernetes/start.js';
export { freePort } from './ports.js';
export type { ClusterMember, Restartable, Server } from './sandbox.js';
