import { cassandraVariable, kafkaVariable } from './addresses.js';
import type { Server } from './sandbox.js';
import { cassandra, kafka, type Service } from './services.js';
import { messageOf } from './tools.js';
import { settleAll } from './wait.js';

/** Vitest's global setup: provides Kafka and Cassandra, or fails the run. */
export default async function setUp(): Promise<() => Promise<void>> {
  const started: { server: Server; variable: string }[] = [];

  async function provide(service: Service, variable: string): Promise<void> {
    if (process.env[variable]) return requireAnswer(service, variable);
    const { server, variables } = await service.start();
    started.push({ server, variable });
    // Workers start after the global setup, and inherit this environment.
    Object.assign(process.env, variables);
  }

  async function tearDown(): Promise<void> {
    for (const { variable } of started) delete process.env[variable];
    await settleAll(started.map(({ server }) => server.stop()));
  }

  try {
    await settleAll([provide(kafka, kafkaVariable), provide(cassandra, cassandraVariable)]);
  } catch (error) {
    await tearDown();
    throw error;
  }
  return tearDown;
}

async function requireAnswer(service: Service, variable: string): Promise<void> {
  try {
    await service.probe(process.env);
  } catch (error) {
    throw new Error(
      `${variable} is "${process.env[variable]}", but ${service.name} does not answer there. ` +
        `Start it, or unset the variable to let the tests start their own. Cause: ${messageOf(error)}`,
    );
  }
}
