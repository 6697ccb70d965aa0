import { expect, test } from 'vitest';
import { SILENT_LOG } from './logging.js';
import { ServerHealth } from './server-health.js';
import { Warnings } from './warnings.js';

function setUp() {
  const lines = [];
  const write = (level) => (_fields, message) => lines.push(`${level} ${message}`);
  let now = 0;
  const warnings = new Warnings({ now: () => ++now }, { ...SILENT_LOG, warn: write('warn'), info: write('info') });
  return { lines, warnings, health: new ServerHealth(warnings) };
}

test('a silent server is logged once, and is a warning until it answers', () => {
  const { lines, warnings, health } = setUp();
  health.answers('kafka', 'a:9092');
  health.silent('kafka', 'a:9092', 'no answer for 2 s');
  health.silent('kafka', 'a:9092', 'connection refused');
  expect(warnings.list()).toEqual([
    { kind: 'server-silent', message: 'The Kafka broker a:9092 is silent: connection refused', since: 1 },
  ]);
  expect(health.list()).toEqual([{ system: 'kafka', server: 'a:9092', silent: true }]);

  health.answers('kafka', 'a:9092');
  health.answers('kafka', 'a:9092');
  expect([warnings.list(), health.list()]).toEqual([[], [{ system: 'kafka', server: 'a:9092', silent: false }]]);
  expect(lines).toEqual([
    'warn The Kafka broker a:9092 is silent: no answer for 2 s',
    'info The Kafka broker a:9092 answers again',
  ]);
});

test('a server that has left its cluster leaves nothing behind', () => {
  const { warnings, health } = setUp();
  for (const server of ['a:9042', 'b:9042']) health.silent('cassandra', server, 'no answer');
  health.forget('cassandra', 'a:9042');
  expect(health.list()).toEqual([{ system: 'cassandra', server: 'b:9042', silent: true }]);
  expect(warnings.list().map(({ message }) => message)).toEqual(['The Cassandra node b:9042 is silent: no answer']);
});
