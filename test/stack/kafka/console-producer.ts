import { requireTool, run } from '../tools.js';
import { kafkaJavaArguments } from './install.js';

export interface ConsoleProducerOptions {
  brokers: string[];
  topic: string;
  /** One record each. */
  lines: string[];
  /** Further flags, such as `["--reader-property", "parse.key=true"]` for `key<TAB>value` lines. */
  args?: string[];
}

/** Writes records with Kafka's own console producer, a client that shares no code with ours. */
export async function runConsoleProducer({ brokers, topic, lines, args = [] }: ConsoleProducerOptions): Promise<void> {
  await run(
    requireTool('java'),
    [
      // It lives for seconds, so the optimising compiler would only cost time.
      '-XX:TieredStopAtLevel=1',
      '-XX:+UseSerialGC',
      ...(await kafkaJavaArguments('warn')),
      'org.apache.kafka.tools.ConsoleProducer',
      `--bootstrap-server=${brokers.join(',')}`,
      `--topic=${topic}`,
      // Without it a failed send is only logged, and the exit status is still 0.
      '--sync',
      ...args,
    ],
    { input: lines.map((line) => `${line}\n`).join('') },
  );
}
