import { expect, test } from 'vitest';
import { Cache } from './cache.js';

const item = (key: string, version: number, uid = key) => {
  const [namespace, name] = key.split('/');
  return { metadata: { namespace, name, uid, resourceVersion: String(version) } } as never;
};

const contents = (cache) => cache.list().map(({ metadata }) => `${metadata.uid}@${metadata.resourceVersion}`);

test('a watch that trails our own write does not undo it', () => {
  const cache = new Cache('Workflow');
  cache.put(item('shop/a', 8));
  cache.refresh(item('shop/a', 10));
  cache.put(item('shop/a', 9));
  expect(contents(cache)).toEqual(['shop/a@10']);
});

test('the late answer to a write does not bring back a deleted object', () => {
  const cache = new Cache('Workflow');
  cache.put(item('shop/a', 1));
  cache.remove(item('shop/a', 3));
  cache.refresh(item('shop/a', 2));
  expect(contents(cache)).toEqual([]);
  expect(cache.hasAnyIn('shop')).toBe(false);
});

test('a list replaces its own namespace, even with older versions, and tells what went', () => {
  const cache = new Cache('Workflow');
  for (const key of ['shop/gone', 'shop/again', 'bank/other']) cache.put(item(key, 50));
  const changes: unknown[] = [];
  cache.listen((before, after) => changes.push([before?.metadata.uid, after?.metadata.uid]));
  cache.replace('shop', [item('shop/again', 7, 'second')]);
  expect(contents(cache)).toEqual(['second@7', 'bank/other@50']);
  expect(changes).toEqual([
    ['shop/gone', undefined],
    ['shop/again', 'second'],
  ]);
});
