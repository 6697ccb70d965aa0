import { addressesIn, cassandraVariable, kafkaVariable } from './addresses.js';
import { installCassandra } from './cassandra/install.js';
import { probeCassandra } from './cassandra/probe.js';
import { startCassandra } from './cassandra/start.js';
import type { JavaOptions } from './java.js';
import { installKafka } from './kafka/install.js';
import { probeKafka } from './kafka/probe.js';
import { startKafka } from './kafka/start.js';
import { installKubernetes } from './kubernetes/install.js';
import { probeKubernetes } from './kubernetes/probe.js';
import { startKubernetes } from './kubernetes/start.js';
import type { Server } from './sandbox.js';

export type Variables = Record<string, string>;

/** A kind of server, as the command line and the global setup see it. */
export interface Service {
  name: string;
  /** Returns the folder that it is cached in. */
  install(): Promise<string>;
  /** Returns the server, and the variables that lead to it. */
  start(options?: JavaOptions): Promise<{ server: Server; variables: Variables }>;
  /** Throws unless the server that the variables lead to answers. */
  probe(variables: NodeJS.ProcessEnv): Promise<void>;
}

export const kafka: Service = {
  name: 'kafka',
  install: installKafka,
  async start(options) {
    const server = await startKafka(options);
    return { server, variables: { [kafkaVariable]: server.address } };
  },
  probe: async (variables) => probeKafka(addressesIn(kafkaVariable, variables)),
};

export const cassandra: Service = {
  name: 'cassandra',
  install: installCassandra,
  async start(options) {
    const server = await startCassandra(options);
    return { server, variables: { [cassandraVariable]: server.address } };
  },
  probe: async (variables) => probeCassandra(addressesIn(cassandraVariable, variables)),
};

export const kubernetes: Service = {
  name: 'kubernetes',
  install: async () => (await installKubernetes()).directory,
  async start() {
    const server = await startKubernetes();
    // Not KUBECONFIG, which would silently redirect the developer's own kubectl.
    const variables = {
      PERDURE_TEST_KUBECONFIG: server.kubeconfig,
      PERDURE_TEST_KUBECTL: server.kubectl,
      PERDURE_TEST_HELM: server.helm,
    };
    return { server, variables };
  },
  async probe({ PERDURE_TEST_KUBECTL: kubectl, PERDURE_TEST_KUBECONFIG: kubeconfig }) {
    if (!kubectl || !kubeconfig) throw new Error('PERDURE_TEST_KUBECTL and PERDURE_TEST_KUBECONFIG must be set.');
    await probeKubernetes({ kubectl, kubeconfig });
  },
};
