import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Daemon } from '../daemon.js';
import { compilerArguments, type JavaOptions } from '../java.js';
import { freePort } from '../ports.js';
import type { Sandbox } from '../sandbox.js';
import { requireTool, run } from '../tools.js';
import { kafkaJavaArguments } from './install.js';
import { readMetadata } from './metadata.js';
import {
  type BrokerPorts,
  brokerProperties,
  formatProperties,
  type Properties,
  type SecurityProtocol,
} from './properties.js';

export interface BrokerOptions extends JavaOptions {
  /** Of the listener at `address`, which is named CLIENT. Plain text by default. */
  securityProtocol?: SecurityProtocol;
  /** Added to the broker's properties, replacing those of the same name. */
  properties?: Properties;
  /** Passwords by user name, stored for both SCRAM mechanisms. */
  scramUsers?: Record<string, string>;
}

export interface BrokerPlan {
  clusterId: string;
  /** In the order of the brokers' ids, which begin at 1. */
  ports: BrokerPorts[];
}

/** Plans one broker for each entry, which is the port that it advertises if that is not its own. */
export async function planBrokers(advertisedPorts: (number | undefined)[]): Promise<BrokerPlan> {
  const ports: BrokerPorts[] = [];
  for (const advertised of advertisedPorts) {
    const client = await freePort();
    ports.push({ client, advertised: advertised ?? client, internal: await freePort(), controller: await freePort() });
  }
  return { clusterId: randomBytes(16).toString('base64url'), ports };
}

/** Formats one broker's storage and returns its process, not yet started. */
export async function prepareBroker(
  sandbox: Sandbox,
  { clusterId, ports }: BrokerPlan,
  id: number,
  options: BrokerOptions,
): Promise<Daemon> {
  const java = requireTool('java');
  const javaArguments = [...compilerArguments(options), ...(await kafkaJavaArguments('info'))];
  const isAlone = ports.length === 1;
  const name = isAlone ? 'kafka' : `kafka-${id}`;
  const defaults = brokerProperties({
    id,
    dataDirectory: join(sandbox.directory, `${name}-data`),
    securityProtocol: options.securityProtocol ?? 'PLAINTEXT',
    cluster: ports,
  });
  const file = join(sandbox.directory, `${name}.properties`);
  await writeFile(file, formatProperties({ ...defaults, ...options.properties }));

  // Joined with "=", because an id that begins with a dash would read as a flag.
  await run(java, [
    ...javaArguments,
    'kafka.tools.StorageTool',
    'format',
    `--cluster-id=${clusterId}`,
    `--config=${file}`,
    ...Object.entries(options.scramUsers ?? {}).flatMap(([user, password]) =>
      [256, 512].map((bits) => `--add-scram=SCRAM-SHA-${bits}=[name=${user},password=${password}]`),
    ),
  ]);

  return sandbox.daemon({
    name,
    command: java,
    args: [...(isAlone ? ['-Xmx1g'] : ['-Xmx400m', '-XX:+UseSerialGC']), ...javaArguments, 'kafka.Kafka', file],
    readyLine: 'Kafka Server started',
    async probe() {
      const { brokers } = await readMetadata(ports[id - 1].internal);
      if (!brokers.includes(id)) throw new Error('it is not registered');
    },
  });
}
