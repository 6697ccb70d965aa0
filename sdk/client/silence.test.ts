import { expect, test } from 'vitest';
import { clientFor, never, scriptedServer } from '../../test/client/scripted-server.js';

test('a node that is up but silent is not mistaken for one that was never started', async () => {
  const { url } = await scriptedServer(never);
  const error = await clientFor(url, { requestTimeout: 200, connectTimeout: 0 })
    .start('order')
    .catch((thrown) => thrown);
  expect(error).toMatchObject({
    code: 'UNAVAILABLE',
    message: expect.stringMatching(/no answer within 200 ms.*readyz/),
  });
  expect(error.message).not.toContain('perdure dev');
});
