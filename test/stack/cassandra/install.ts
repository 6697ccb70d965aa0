import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { installJars } from '../maven.js';

const version = '5.0.9';

// Cassandra reaches into these parts of the JDK, which Java 17 closes by default.
const exported = [
  'java.base/jdk.internal.misc',
  'java.base/jdk.internal.ref',
  'java.base/sun.nio.ch',
  'java.management.rmi/com.sun.jmx.remote.internal.rmi',
  'java.rmi/sun.rmi.registry',
  'java.rmi/sun.rmi.server',
  'java.sql/java.sql',
];
const opened = [
  'java.base/java.io',
  'java.base/java.lang',
  'java.base/java.lang.module',
  'java.base/java.lang.reflect',
  'java.base/java.nio',
  'java.base/java.util',
  'java.base/java.util.concurrent',
  'java.base/java.util.concurrent.atomic',
  'java.base/jdk.internal.loader',
  'java.base/jdk.internal.math',
  'java.base/jdk.internal.module',
  'java.base/jdk.internal.ref',
  'java.base/jdk.internal.reflect',
  'java.base/jdk.internal.util.jar',
  'java.base/sun.nio.ch',
  'jdk.management/com.sun.management.internal',
];

export function installCassandra(): Promise<string> {
  return installJars(`cassandra-${version}`, [{ group: 'org.apache.cassandra', name: 'cassandra-all', version }]);
}

/** The arguments of `java` that every node needs. They name no JMX port, so JMX stays off. */
export async function cassandraJavaArguments(): Promise<string[]> {
  const jars = await installCassandra();
  const agent = (await readdir(jars)).find((name) => name.startsWith('jamm-'));
  if (agent === undefined) throw new Error(`The jamm agent is missing from ${jars}.`);
  const logging = fileURLToPath(new URL('logback.xml', import.meta.url));
  return [
    '-XX:+UseParallelGC',
    `-javaagent:${join(jars, agent)}`,
    ...exported.map((name) => `--add-exports=${name}=ALL-UNNAMED`),
    ...opened.map((name) => `--add-opens=${name}=ALL-UNNAMED`),
    '-Djava.net.preferIPv4Stack=true',
    '-Djdk.attach.allowAttachSelf=true',
    `-Dlogback.configurationFile=${logging}`,
    '-Dcassandra-foreground=yes',
    // These pauses suit large clusters. Here the caller waits for the condition instead.
    '-Dcassandra.skip_wait_for_gossip_to_settle=0',
    '-Dcassandra.ring_delay_ms=1000',
    '-Dcassandra.superuser_setup_delay_ms=0',
    '-cp',
    join(jars, '*'),
  ];
}
