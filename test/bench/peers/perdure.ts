import { VERSION } from '../../../runtime/common/version.js';
import type { Servers } from '../harness/servers.js';
import { Deployment } from '../perdure/deployment.js';
import type { Contender } from './contender.js';

const steps = { call: 'ctx.call', run: 'ctx.run' };

export const embedded: Contender = {
  name: 'embedded',
  title: 'Perdure embedded',
  steps,
  setUp: `${VERSION}, as \`perdure serve\` on SQLite, which syncs each commit.`,
  start: (scope) => Deployment.start(scope, {}),
};

/** As many as Restate has partitions. On two cores the default of 16 only makes commits smaller and more. */
const SHARDS = 2;

export function cluster(servers: Servers, { nodes, shards = SHARDS }: { nodes: number; shards?: number }): Contender {
  return {
    name: 'cluster',
    title: 'Perdure cluster',
    steps,
    setUp: `${VERSION}, ${nodes} node(s) with ${shards} shards, on Kafka and Cassandra.`,
    usesJvm: true,
    start: (scope) => Deployment.start(scope, { servers, nodes, shards }),
  };
}
