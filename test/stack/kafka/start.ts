import { loopback } from '../ports.js';
import { type Restartable, restartable, type Server, startInSandbox } from '../sandbox.js';
import { type BrokerOptions, planBrokers, prepareBroker } from './broker.js';

export interface KafkaOptions extends BrokerOptions {
  /** The port that the broker tells clients to use, for tests that put a proxy in front of it. */
  advertisedPort?: number;
}

export interface KafkaServer extends Server, Restartable {
  /** `host:port` */
  readonly address: string;
}

/** Starts one process that is both broker and controller, and waits until it serves. */
export function startKafka(options: KafkaOptions = {}): Promise<KafkaServer> {
  return startInSandbox('kafka', async (sandbox) => {
    const plan = await planBrokers([options.advertisedPort]);
    const broker = await prepareBroker(sandbox, plan, 1, options);
    await broker.start();
    return { ...restartable(broker), address: `${loopback}:${plan.ports[0].client}` };
  });
}
