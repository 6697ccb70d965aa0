import { requireTool, run } from '../tools.js';
import { kafkaJavaArguments } from './install.js';

/** The first `count` records that Java's `read_committed` consumer gives, each as `partition offset value`. */
export async function runConsoleConsumer(brokers: string[], topic: string, count: number): Promise<string[]> {
  const output = await run(requireTool('java'), [
    '-XX:TieredStopAtLevel=1',
    '-XX:+UseSerialGC',
    ...(await kafkaJavaArguments('warn')),
    'org.apache.kafka.tools.consumer.ConsoleConsumer',
    `--bootstrap-server=${brokers.join(',')}`,
    `--topic=${topic}`,
    '--from-beginning',
    '--isolation-level=read_committed',
    `--max-messages=${count}`,
    '--timeout-ms=30000',
    '--formatter-property=print.partition=true',
    '--formatter-property=print.offset=true',
  ]);
  return [...output.matchAll(/^Partition:(\d+)\tOffset:(\d+)\t(.*)$/gm)].map((line) => line.slice(1).join(' '));
}
