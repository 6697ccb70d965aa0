import { expect, test } from 'vitest';
import { clientFor, never, scriptedServer } from '../../../test/client/scripted-server.js';
import { adviceOn } from './advice.js';

const messageFrom = (client) => client.start('order').catch(({ message }) => message);

test('only a refusal at the default address suggests perdure dev', () => {
  const refused = 'connect ECONNREFUSED 127.0.0.1:7400';
  expect(adviceOn('http://127.0.0.1:7400', refused)).toContain('perdure dev');
  expect(adviceOn('http://perdure.shop:7400', refused)).toMatch(/^Nothing listens there/);
  expect(adviceOn('http://127.0.0.1:7400', 'the answer was HTTP 502')).toMatch(/^A proxy answers/);
  expect(adviceOn('http://127.0.0.1:7400', 'socket hang up')).toBeUndefined();
});

test('a node that is down is not blamed on TLS, and one without TLS is', async () => {
  const server = await scriptedServer(never);
  const url = server.url.replace('http:', 'https:');
  expect(await messageFrom(clientFor(url, { connectTimeout: 0 }))).toMatch(/does not speak TLS/);
  server.stop();
  expect(await messageFrom(clientFor(url, { connectTimeout: 0 }))).toMatch(/ECONNREFUSED \S+ Nothing listens there/);
});

test("a proxy's 404 after a node has answered is an outage, and not a wrong URL", async () => {
  const answers = [{ count: 1 }, { raw: [404, {}, 'no route'] }, { count: 2 }];
  const client = clientFor((await scriptedServer(() => answers.shift())).url);
  expect([await client.count(), await client.count()]).toEqual([1, 2]);
});
