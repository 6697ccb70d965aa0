import { expect, test } from 'vitest';
import { scoped } from './scope.js';

test('a fault ends work that would wait for ever, and cleans up newest first', async () => {
  const ended = [];
  const work = scoped((scope) => {
    scope.defer(() => ended.push('server'));
    scope.defer(() => ended.push('worker'));
    scope.fail(new Error('the worker died'));
    return new Promise(() => {});
  });
  await expect(work).rejects.toThrow('the worker died');
  expect(ended).toEqual(['worker', 'server']);
});

test('what is opened after the end is closed too, and its opener is stopped', async () => {
  const ended = [];
  const scope = await scoped(async (own) => own);
  expect(() => scope.defer(() => ended.push('late'))).toThrow('The run is over');
  await scope.close();
  expect(ended).toEqual(['late']);
});
