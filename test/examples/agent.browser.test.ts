import { expect, test } from 'vitest';
import { createProject } from '../cli/project.js';
import { useBrowser } from '../dashboard/browser.js';
import { freePort } from '../stack/ports.js';
import { example, startProgram } from './programs.js';

const open = useBrowser();

const UNTIL_REVIEW = [
  'user: The kettle of order 1042 leaks.',
  'model: findOrder(1042)',
  'tool: Order 1042 is a kettle for $40.',
  'model: refund(1042)',
];

test('the agent streams to the page, waits for a person through a kill, and refunds only if approved', async () => {
  const project = createProject();
  const [port, pagePort] = [String(await freePort()), String(await freePort())];
  const dev = ['dev', example('agent/workflows.ts'), '--port', port, '--allow-origin', `http://127.0.0.1:${pagePort}`];
  const node = await project.start(dev);
  const backend = await startProgram('agent/server.ts', { env: { PORT: pagePort, PERDURE_URL: node.url } });
  const page = await open(backend.url);
  const click = (name) => page.getByRole('button', { name }).click();
  const lines = () => page.getByRole('listitem').allTextContents();

  await click('Ask');
  await page.getByRole('button', { name: 'Approve' }).waitFor();
  expect(await lines()).toEqual(UNTIL_REVIEW);
  await node.stop('SIGKILL');
  await project.start(dev);
  await click('Approve');
  await page.getByText('Done.').waitFor();
  expect(await lines()).toEqual([
    ...UNTIL_REVIEW,
    'reviewer: Approved.',
    'tool: Refunded $40 for order 1042.',
    'model: Your money is on its way.',
  ]);

  await click('Ask');
  await click('Decline');
  await page.getByText('Done.').waitFor();
  expect(await lines()).toEqual([
    ...UNTIL_REVIEW,
    'reviewer: Not approved.',
    'model: Sorry, I may not refund this order.',
  ]);
}, 120_000);
