import { expect, it } from 'vitest';
import { describeModes } from '../support/modes.js';

describeModes('search by time', (mode) => {
  it('takes bounds at either end of time, and relative to now', async () => {
    const { client } = mode;
    await client.start('unserved', undefined, { id: 'a' });
    await expect.poll(() => client.count()).toBe(1);
    const queries = [
      "startedAt < '9999-12-31'",
      'startedAt BETWEEN 0 AND 8640000000000000',
      'startedAt <= 0',
      "startedAt > '9999-12-31'",
      "startedAt > '-1h'",
      "startedAt < '-1h'",
      "startedAt > '-300000d'",
    ];
    expect(await Promise.all(queries.map((query) => client.count(query)))).toEqual([1, 1, 0, 0, 1, 0, 1]);
  });
});
