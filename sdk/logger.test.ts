import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { consoleLogger, createLogger, toLogger, withFields } from './logger.js';

test('writes one harmless line for each entry at or above its level', () => {
  const write = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => write.mockRestore());
  const log = withFields(consoleLogger(), { workflowId: 'a' });
  log.debug('hidden');
  log.warn('two\nlines \u001b[2J', { size: 5n, error: new RangeError('too far') });
  expect(write).toHaveBeenCalledOnce();
  expect(write.mock.calls[0][0].replace(/^\S+ /, '')).toBe(
    'WARN two\\u000alines \\u001b[2J {"workflowId":"a","size":"5","error":"RangeError: too far"}',
  );
});

test('keeps the fields when given pino', () => {
  const lines = [];
  toLogger(pino({}, { write: (line) => lines.push(JSON.parse(line)) })).info('hello', { runId: 'r' });
  expect(lines).toMatchObject([{ msg: 'hello', runId: 'r' }]);
});

test('survives a logger that throws', () => {
  const broken = createLogger(() => {
    throw new Error('disk full');
  });
  expect(() => toLogger(broken).error('hello')).not.toThrow();
});
