import { describe, expect, it } from 'vitest';
import type { Subject } from './contract.js';
import { AWKWARD_KEYS, range } from './fixtures.js';

export function describeCatalog(subject: Subject): void {
  const contenders = () => range(6).map((index) => (index % 2 ? subject.store : subject.rival).catalog);

  describe('the catalog', () => {
    it('changes an entry only from the expected body', async () => {
      const { catalog } = subject.store;
      const swap = (expected, body) => catalog.swap('steps', 'name', expected, body);
      expect([await swap('', 'one'), await swap(undefined, undefined)]).toEqual([false, true]);
      expect([await swap(undefined, ''), await swap(undefined, 'two')]).toEqual([true, false]);
      expect(await catalog.get('steps', 'name')).toBe('');
      expect([await swap('', 'two'), await swap('', undefined), await swap('two', 'two')]).toEqual([true, false, true]);
      expect(await swap('two', undefined)).toBe(true);
      expect([await catalog.get('steps', 'name'), await catalog.list('steps')]).toEqual([undefined, []]);
      expect(await swap(undefined, 'again')).toBe(true);
      expect(await (await subject.reopen()).catalog.get('steps', 'name')).toBe('again');
    });

    it('lists one kind, whatever its names are', async () => {
      const { catalog } = subject.store;
      for (const name of AWKWARD_KEYS) await catalog.swap('', name, undefined, name);
      await catalog.swap('\0', 'a', undefined, 'another kind');
      const names = AWKWARD_KEYS.toSorted((left, right) => Buffer.compare(Buffer.from(left), Buffer.from(right)));
      expect(await catalog.list('')).toEqual(names.map((name) => ({ name, body: name })));
      expect(await catalog.list('schema')).toEqual([]);
    });

    it('lets one of several create an entry, even with equal bodies', async () => {
      const won = await Promise.all(contenders().map((catalog) => catalog.swap('races', 'create', undefined, 'same')));
      expect(won.filter(Boolean)).toHaveLength(1);
    });

    it('loses no update and applies none twice', async () => {
      const addFive = async (catalog) => {
        for (let added = 0; added < 5; ) {
          const old = await catalog.get('races', 'counter');
          if (await catalog.swap('races', 'counter', old, `${Number(old ?? 0) + 1}`)) added++;
        }
      };
      await Promise.all(contenders().map(addFive));
      expect(await subject.store.catalog.get('races', 'counter')).toBe('30');
    });
  });
}
