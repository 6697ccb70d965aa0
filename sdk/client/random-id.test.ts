import { expect, onTestFinished, test, vi } from 'vitest';
import { clientFor, STARTED, scriptedServer } from '../../test/client/scripted-server.js';
import { timeOfId } from '../protocol/time-ordered-id.js';

test.each(['with', 'without'])('a start with no id gets one that tells its time, %s randomUUID', async (support) => {
  const server = await scriptedServer(() => STARTED);
  const getRandomValues = crypto.getRandomValues.bind(crypto);
  if (support === 'without') vi.stubGlobal('crypto', { getRandomValues });
  onTestFinished(() => void vi.unstubAllGlobals());
  const client = clientFor(server.url);
  const before = Date.now();
  await Promise.all([client.start('order'), client.start('order')]);
  const ids = new Set(server.calls.map(({ request }) => request.id));
  expect(ids.size).toBe(2);
  for (const id of ids) expect(timeOfId(id)).toBeGreaterThanOrEqual(before);
});
