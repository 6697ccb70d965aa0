import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';

const require = createRequire(import.meta.url);
const filesIn = (folder, pattern) =>
  readdirSync(folder, { recursive: true })
    .filter((file) => pattern.test(file))
    .map((file) => join(folder, file));

/** By path, every value that the library's modules export, with the properties and prototypes behind it. */
function snapshot(modules) {
  const values = new Map();
  const seen = new Set();
  function visit(path, value) {
    values.set(path, value);
    if (Object(value) !== value || seen.has(value)) return;
    seen.add(value);
    for (const key of Reflect.ownKeys(value)) {
      const property = Object.getOwnPropertyDescriptor(value, key);
      visit(`${path}.${String(key)}`, property.get ?? property.value);
    }
  }
  for (const file of modules) visit(file, require(file));
  return values;
}

// An application may run a node and its own kafkajs in one process. This file must import nothing of ours before.
it('loading and using the Kafka code changes nothing in kafkajs', async () => {
  const modules = filesIn(join(dirname(require.resolve('kafkajs')), 'src'), /\.js$/);
  const before = snapshot(modules);
  expect([...before.values()]).toContain(require('kafkajs').CompressionCodecs);

  const ours = filesIn(dirname(fileURLToPath(import.meta.url)), /(?<!\.test)\.ts$/);
  const loaded = Object.assign({}, ...(await Promise.all(ours.map((file) => import(file)))));
  const parts = await (await import('../../test/support/fake-kafka.js')).connectToFakeKafka();
  parts.kafka.createTopic('t', [0]);
  const producer = new loaded.TopicProducer({ ...parts, topic: 't' });
  const group = new loaded.Group({ ...parts, groupId: 'g', topic: 't' });
  producer.write({ key: null, value: Buffer.from('value') });
  await new Promise((onFetched) =>
    group.start({ onAssigned: () => group.resume(0), onFetched, onExpelled() {}, committedOffsets: () => [] }),
  );
  await Promise.all([producer.close(), group.leave([])]);

  const after = snapshot(modules);
  const paths = new Set([...before.keys(), ...after.keys()]);
  expect([...paths].filter((path) => !Object.is(before.get(path), after.get(path)))).toEqual([]);
});
