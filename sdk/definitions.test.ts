import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { activity, query, signal, workflow } from './definitions.js';

test('implement gives a copy with the same name and options, and leaves the declaration as it was', () => {
  const declared = workflow('checkout', { correlationKeys: ['order'], runTimeout: '1h' });
  const fn = async () => {};
  expect(declared.implement(fn)).toMatchObject({
    kind: 'workflow',
    name: 'checkout',
    correlationKeys: ['order'],
    options: { runTimeout: '1h' },
    fn,
  });
  expect(declared.fn).toBeUndefined();
});

test.each([
  [() => workflow(async () => {}), 'The name given to workflow()'],
  [() => signal(''), 'not empty'],
  [() => activity('a', () => {}, { startToCloseTimout: 1 }), 'Did you mean "startToCloseTimeout"'],
  [() => activity('a', { correlationKeys: ['id'] }), 'Unknown option'],
  [() => activity('a', undefined, {}), 'activity("a", fn, options?)'],
  [() => activity('a').implement(), 'must be a function'],
  [() => workflow('w', { runTimeout: 'soon' }), 'runTimeout'],
  [() => workflow('w', { correlationKeys: [] }), 'correlationKeys'],
  [() => query('q', { input: { parse() {} } }), 'Standard Schema'],
])('a bad definition is refused at once (%#)', (define, message) => {
  expect(define).toThrow(message);
});

test('the type tests compile, so each line that expects an error has one', { timeout: 180_000 }, async () => {
  const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
  const args = [path('../node_modules/typescript/bin/tsc'), '--project', path('../test/engine/tsconfig.types.json')];
  const outcome = await new Promise((resolve) =>
    execFile(process.execPath, args, (error, output) => resolve({ output, exitCode: error?.code ?? 0 })),
  );
  expect(outcome).toEqual({ output: '', exitCode: 0 });
});
