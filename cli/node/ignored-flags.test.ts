import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { createProgram } from '../program.js';
import { workerFlags } from '../worker/flags.js';
import { warnOfIgnoredFlags, warnOfIgnoredWorkerFlags } from './ignored-flags.js';

const CLUSTER = ['serve', '--kafka-brokers', '127.0.0.1:1', '--cassandra-hosts', '127.0.0.1:1'];

afterEach(() => void vi.unstubAllEnvs());

/** Parses the command line, and starts nothing. */
function warningsOf(args, variables = {}) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  const messages = [];
  const log = { warn: (_fields, message) => messages.push(message) };
  const program = createProgram();
  const command = program.commands.find((each) => each.name() === args[0]);
  command.action(() =>
    args[0] === 'dev'
      ? warnOfIgnoredWorkerFlags(command, workerFlags(), log)
      : warnOfIgnoredFlags(command, command.opts(), log),
  );
  program.parse(args, { from: 'user' });
  return messages;
}

test('a cluster warns of --data, and of its variable only where that names a database', () => {
  const data = mkdtempSync(join(tmpdir(), 'perdure-data-'));
  onTestFinished(() => rmSync(data, { recursive: true }));
  expect(warningsOf([...CLUSTER, '--data', data])).toEqual([
    '--data is ignored: a cluster keeps its data in Cassandra',
  ]);
  expect(warningsOf(CLUSTER, { PERDURE_DATA: data })).toEqual([]);
  writeFileSync(join(data, 'perdure.db'), '');
  expect(warningsOf(CLUSTER)).toEqual([expect.stringMatching(/^PERDURE_DATA is ignored.*perdure.db do not run$/)]);
});

test.each([
  [['serve', '--shards', '8'], { PERDURE_KAFKA_TLS: 'true' }, /^--shards, PERDURE_KAFKA_TLS are ignored.*embedded/],
  [[...CLUSTER, '--kafka-sasl-mechanism', 'scram-sha-256'], {}, /^--kafka-sasl-mechanism is ignored/],
  [['dev', '--task-queue', 'mail', '--namespace', 'shop'], {}, /^--task-queue is ignored.*no worker/],
])('%j with %j gets a warning', (args, variables, warning) => {
  expect(warningsOf(args, variables)).toEqual([expect.stringMatching(warning)]);
});

test('defaults and switches that are off get none', () => {
  expect(warningsOf(['serve'], { PERDURE_KAFKA_TLS: 'false' })).toEqual([]);
});
