import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { compilerArguments, type JavaOptions } from '../java.js';
import { freePort, loopback } from '../ports.js';
import { type Restartable, type Server, startInSandbox } from '../sandbox.js';
import { requireTool, run } from '../tools.js';
import { kafkaJavaArguments } from './install.js';
import { probeKafka } from './probe.js';
import { brokerProperties, formatProperties, type Properties, type SecurityProtocol } from './properties.js';

export interface KafkaOptions extends JavaOptions {
  /** Of the listener at `address`, which is named CLIENT. Plain text by default. */
  securityProtocol?: SecurityProtocol;
  /** Added to the broker's properties, replacing those of the same name. */
  properties?: Properties;
  /** The port that the broker tells clients to use, for tests that put a proxy in front of it. */
  advertisedPort?: number;
  /** Passwords by user name, stored for both SCRAM mechanisms. */
  scramUsers?: Record<string, string>;
}

export interface KafkaServer extends Server, Restartable {
  /** `host:port` */
  readonly address: string;
}

/** Starts one process that is both broker and controller, and waits until it serves. */
export async function startKafka(options: KafkaOptions = {}): Promise<KafkaServer> {
  const java = requireTool('java');
  const javaArguments = [...compilerArguments(options), ...(await kafkaJavaArguments('info'))];
  return startInSandbox('kafka', async (sandbox) => {
    const client = await freePort();
    const ports = {
      client,
      advertised: options.advertisedPort ?? client,
      internal: await freePort(),
      controller: await freePort(),
    };
    const defaults = brokerProperties({
      dataDirectory: join(sandbox.directory, 'data'),
      securityProtocol: options.securityProtocol ?? 'PLAINTEXT',
      ports,
    });
    const file = join(sandbox.directory, 'server.properties');
    await writeFile(file, formatProperties({ ...defaults, ...options.properties }));

    const clusterId = randomBytes(16).toString('base64url');
    // Joined with "=", because an id that begins with a dash would read as a flag.
    await run(java, [
      ...javaArguments,
      'kafka.tools.StorageTool',
      'format',
      `--cluster-id=${clusterId}`,
      `--config=${file}`,
      ...Object.entries(options.scramUsers ?? {}).flatMap(([name, password]) =>
        [256, 512].map((bits) => `--add-scram=SCRAM-SHA-${bits}=[name=${name},password=${password}]`),
      ),
    ]);

    const broker = sandbox.daemon({
      name: 'kafka',
      command: java,
      args: ['-Xmx1g', ...javaArguments, 'kafka.Kafka', file],
      readyLine: 'Kafka Server started',
      probe: () => probeKafka([`${loopback}:${ports.internal}`]),
    });
    await broker.start();
    return { address: `${loopback}:${ports.client}`, kill: () => broker.kill(), restart: () => broker.restart() };
  });
}
