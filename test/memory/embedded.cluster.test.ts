import { Client } from 'perdure';
import { afterEach, expect, onTestFinished, test } from 'vitest';
import { SILENT_LOG } from '../../runtime/common/logging.js';
import { WORKFLOWS } from '../gateway/harness.js';
import { useFolder } from '../store/folder.js';
import { killProcesses, startPerdure } from '../support/processes.js';
import { echo, inTurns, LARGE, LARGE_COUNT, measured, SMALL_HEAP, startWorker, statusesOf } from './loads.js';

const newPath = useFolder();
afterEach(killProcesses);

async function serve(data: string) {
  const node = await startPerdure(['serve', '--port', '0', '--data', data], { env: SMALL_HEAP });
  const client = new Client({ url: node.url, logger: SILENT_LOG });
  onTestFinished(() => client.close());
  return Object.assign(node, { client });
}

test('a node works off a backlog of large inputs, after a crash, and outlives a crowd of readers', async () => {
  const data = newPath();
  const first = await serve(data);
  await inTurns(LARGE_COUNT, (index) => first.client.start(measured, LARGE, { id: `w${index}` }));
  await first.stop('SIGKILL');

  const { url, client } = await serve(data);
  await startWorker(url);
  const results = await inTurns(LARGE_COUNT, (index) => client.handle(`w${index}`).result());
  expect(results).toEqual(Array(LARGE_COUNT).fill(LARGE.length));

  await client.execute(echo, LARGE, { id: 'read' });
  const statuses = await statusesOf(100, () => `${url}${WORKFLOWS}/read`);
  expect(statuses.filter((status) => status !== 429)).toEqual([200]);
  expect((await client.health()).memory.limitBytes).toBe(12 * 1024 * 1024);
});
