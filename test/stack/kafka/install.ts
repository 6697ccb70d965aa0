import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { installJars } from '../maven.js';

const version = '4.4.0';

export function installKafka(): Promise<string> {
  return installJars(`kafka-${version}`, [
    { group: 'org.apache.kafka', name: 'kafka_2.13', version },
    { group: 'org.apache.kafka', name: 'kafka-tools', version },
    // Kafka ships no logging binding, and logs nothing without one.
    { group: 'org.apache.logging.log4j', name: 'log4j-slf4j-impl', version: '2.25.5' },
  ]);
}

/** The arguments of `java` that every Kafka program needs. */
export async function kafkaJavaArguments(logLevel: 'info' | 'warn'): Promise<string[]> {
  const logging = fileURLToPath(new URL('log4j2.properties', import.meta.url));
  return [
    '-Djava.net.preferIPv4Stack=true',
    `-Dlog4j2.configurationFile=${logging}`,
    `-Dlog.level=${logLevel}`,
    '-cp',
    join(await installKafka(), '*'),
  ];
}
