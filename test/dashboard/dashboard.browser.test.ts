import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { activity, Client, signal, silentLogger, Worker, workflow } from 'perdure';
import { expect, onTestFinished, test } from 'vitest';
import { createApi } from '../../runtime/gateway/api.js';
import { startGateway } from '../../runtime/gateway/server.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { useBrowser } from './browser.js';

const open = useBrowser();

const approval = signal('approval');
const double = activity('double', (_ctx, value) => value * 2);
const declined = activity('declined', () => Promise.reject(new Error('the bank is closed')));
const child = workflow('child', () => 'small');
const order = workflow('order', async (ctx, input) => {
  await ctx.call(double, 21);
  await ctx.child(child);
  await ctx.sleep(1);
  ctx.publish({ awaiting: input });
  return await ctx.receive(approval);
});
const workflows = [
  order,
  child,
  workflow('stuck', (ctx) => ctx.call(declined, undefined, { retry: { initialInterval: '1h' } })),
  workflow('flaky', (ctx) => ctx.info.previousRunId ?? Promise.reject(new Error('first run'))),
  workflow('buggy', (_ctx, input) => input.missing.field),
  workflow('chatty', (ctx) => {
    for (let index = 0; index < 20_000; index++) ctx.publish(`state ${index}`);
  }),
];

async function serve(options = {}) {
  const runtime = await openLocalRuntime({ store: new MemoryStore(), mode: 'memory' });
  const gateway = await startGateway(runtime, { port: 0, ...options });
  const client = new Client({}, createApi(runtime));
  const worker = new Worker({ workflows, activities: [double, declined], logger: silentLogger }, runtime.acceptWorker);
  const running = worker.run({ shutdownSignals: [] });
  onTestFinished(async () => {
    await Promise.all([worker.shutdown(), running, gateway.close()]);
    await runtime.close();
  });
  const runUrl = (id) => `${gateway.url}/workflow?${new URLSearchParams({ id })}`;
  return { client, runtime, gateway, url: gateway.url, runUrl };
}

const region = (page, name) => page.getByRole('region', { name, exact: true });
const textOf = (locator) => expect.poll(() => locator.allInnerTexts().then((texts) => texts.join('\n')));

async function act(page, label, fields = {}) {
  await page.getByRole('button', { name: label, exact: true }).click();
  const dialog = page.getByRole('dialog');
  for (const [field, value] of Object.entries(fields)) await dialog.getByLabel(field).fill(value);
  await dialog.getByRole('button', { name: label, exact: true }).click();
}

test('runs are counted by a field, and a group leads to its runs', async () => {
  const { client, url } = await serve();
  for (const [id, region] of Object.entries({ a: 'eu', b: 'eu', c: "it's" })) {
    await client.start('unserved', 1, { id, attributes: { region } });
  }
  await expect.poll(() => client.count()).toBe(3);
  const page = await open(url);
  await page.getByText('Count these runs').click();
  await page.getByLabel('Count by').fill('region');
  await page.getByRole('button', { name: 'Count', exact: true }).click();
  await textOf(page.getByRole('table', { name: 'Counts' })).toMatch(/eu\s+2\s+it's\s+1/);
  await page.getByRole('link', { name: "it's" }).click();
  await textOf(page.getByRole('rowheader')).toBe('c');
});

test('the list is empty at first, then live, and is searched by keyboard', async () => {
  const { client, url } = await serve();
  const page = await open(url);
  await textOf(page.getByRole('main')).toContain('No workflows yet');
  const first = await client.start(order, 1, { id: 'first', attributes: { amount: 50 } });
  await client.start(order, 2, { id: 'second', attributes: { amount: 500 } });
  const row = (id) => page.getByRole('row').filter({ has: page.getByRole('link', { name: id, exact: true }) });
  await textOf(row('first')).toContain('Running');
  await first.signal(approval);
  await textOf(row('first')).toContain('Completed');

  await page.keyboard.press('/');
  await page.keyboard.type('amount > 100\n');
  await textOf(page.getByRole('rowheader')).toBe('second');
  await page.reload();
  await textOf(page.getByRole('rowheader')).toBe('second');
  await page.getByRole('link', { name: 'second' }).press('Enter');
  await textOf(page.getByRole('heading', { level: 1 })).toContain('second');
  await page.goBack();

  await page.getByLabel('Query').fill('amount >');
  await page.keyboard.press('Enter');
  await textOf(page.getByRole('alert')).toMatch(/column 9/);
});

test('the list holds the newest hundred runs, and shows older ones on request', async () => {
  const { client, url } = await serve();
  const page = await open(url);
  await textOf(page.getByRole('main')).toContain('No workflows yet');
  await Promise.all(Array.from({ length: 250 }, () => client.execute(child)));
  await expect.poll(() => client.count()).toBe(250);
  for (const shown of [100, 200]) {
    await expect.poll(() => page.getByRole('rowheader').count()).toBe(shown);
    await page.getByRole('button', { name: 'Show older runs' }).click();
  }
  await expect.poll(() => page.getByRole('rowheader').count()).toBe(250);
  expect(await page.getByRole('button', { name: 'Show older runs' }).count()).toBe(0);
});

test("a run's page tells its story, and a signal from it completes the run", async () => {
  const { client, runUrl } = await serve();
  const handle = await client.start(order, 'laptop', { id: 'o-1' });
  const page = await open(runUrl('o-1'));
  await textOf(region(page, 'Situation')).toContain('approval');
  await textOf(region(page, 'Timeline')).toMatch(/double\s+Completed[\s\S]*child\s+Completed[\s\S]*timer/);
  await textOf(region(page, 'Input')).toContain('"laptop"');
  await textOf(region(page, 'State')).toContain('"awaiting": "laptop"');
  await page.locator('summary', { hasText: 'double' }).press('Enter');
  await textOf(region(page, 'Timeline')).toMatch(/Result\s+42/);

  await act(page, 'Signal', { Name: 'approval', 'Input as JSON': '{by' });
  await textOf(page.getByRole('alert')).toContain('not JSON');
  await page.keyboard.press('Escape');
  await act(page, 'Signal', { Name: 'approval', 'Input as JSON': '{"by":"finance"}' });
  await textOf(region(page, 'Result')).toContain('"by": "finance"');
  expect(await handle.result()).toEqual({ by: 'finance' });
});

test('a run that closed with unread signals says so', async () => {
  const { client, runUrl } = await serve();
  const handle = await client.signalWithStart(order, 1, 'aproval', {}, { id: 'o-1' });
  await handle.terminate();
  await textOf(region(await open(runUrl('o-1')), 'Unread messages')).toContain('Unread signals: 1');
});

test('its buttons pause, resume, cancel, reset and terminate', async () => {
  const { client, runUrl } = await serve();
  const handle = await client.start(order, 1, { id: 'o-1' });
  const page = await open(runUrl('o-1'));
  const heading = page.getByRole('heading', { level: 1 });
  await textOf(region(page, 'Situation')).toContain('approval');
  await act(page, 'Pause');
  await textOf(heading).toContain('Paused');
  await act(page, 'Resume');
  await act(page, 'Cancel', { Reason: 'changed my mind' });
  await textOf(heading).toContain('Canceled');
  await act(page, 'Reset');
  await textOf(heading).toContain('Running');
  await act(page, 'Terminate');
  await textOf(heading).toContain('Terminated');

  expect(await handle.describe()).toMatchObject({ status: 'TERMINATED', previousRunId: handle.runId });
  await page.getByRole('link', { name: handle.runId }).click();
  await textOf(region(page, 'Situation')).toContain('changed my mind');
});

test('a failed run is retried by its button, and the list then leads from it to the next run', async () => {
  const { client, url, runUrl } = await serve();
  await client.start('flaky', undefined, { id: 'f' });
  const page = await open(runUrl('f'));
  const heading = page.getByRole('heading', { level: 1 });
  await act(page, 'Retry');
  await textOf(heading).toContain('Completed');
  await page.goto(url);
  await page.getByRole('row').filter({ hasText: 'Failed' }).getByRole('link', { name: 'next run' }).click();
  await textOf(heading).toContain('Completed');
});

test.each([
  ['stuck', /the bank is closed/],
  ['buggy', /Blocked[\s\S]*TypeError/],
  ['unregistered', /worker.*unregistered/i],
])('the top of the page says why a %s run does not move', async (type, reason) => {
  const { client, runUrl } = await serve();
  await client.start(type, {}, { id: 'a' });
  const page = await open(runUrl('a'));
  await textOf(region(page, 'Situation')).toMatch(reason);
  if (type === 'stuck') await textOf(region(page, 'Timeline')).toMatch(/declined[\s\S]*Retrying/);
});

test.each(['<img src=x onerror=alert(1)>', '..', 'a/b?c=d#e&f %2F "é😀"'])('the id %s stays text', async (id) => {
  const { client, url } = await serve();
  await client.start('stuck', '<script>alert(2)</script>', { id });
  const page = await open(url);
  await page.getByRole('link', { name: id, exact: true }).click();
  await page.reload();
  await textOf(page.getByRole('heading', { level: 1 })).toContain(id);
  await textOf(region(page, 'Input')).toContain('<script>alert(2)</script>');
  expect(await page.locator('main img, main script').count()).toBe(0);
});

test('a history of 20,000 events is drawn a page at a time', async () => {
  const { client, runUrl } = await serve();
  await client.execute('chatty', undefined, { id: 'long' });
  const page = await open(runUrl('long'));
  const timeline = region(page, 'Timeline');
  await textOf(timeline).toContain('19,903–20,002 of 20,002');
  expect(await timeline.getByRole('listitem').count()).toBe(100);
  await timeline.getByRole('button', { name: 'First' }).click();
  await textOf(timeline).toContain('Started');
  await timeline.getByRole('searchbox').fill('state 12345');
  await textOf(timeline.getByRole('listitem')).toMatch(/^state\s+state 12345\s*$/);
});

test('schedules and task queues have pages', async () => {
  const { client, url } = await serve();
  const page = await open(`${url}/schedules`);
  await textOf(page.getByRole('main')).toContain('No schedules yet');
  await client.schedules.create('yearly', { cron: '0 2 1 1 *', workflow: { type: 'bill', taskQueue: 'nobody' } });
  await act(page, 'Run now');
  await textOf(region(page, 'yearly')).toMatch(/0 2 1 1 \*[\s\S]*1 started[\s\S]*Running/);
  await act(page, 'Pause');
  await expect.poll(async () => (await client.schedules.describe('yearly')).paused).toBe(true);

  await page.getByRole('link', { name: 'Task queues' }).click();
  await textOf(region(page, 'nobody')).toMatch(/No worker is connected[\s\S]*bill/);
  await textOf(region(page, 'default')).toContain('double, declined');
});

test('an unknown run, namespace or page, and a lost server, are each explained', async () => {
  const { url, runUrl, gateway } = await serve();
  const page = await open(runUrl('nothing'));
  await textOf(page.getByRole('alert')).toContain('no workflow "nothing"');
  await page.goto(`${url}/?ns=nowhere`);
  await textOf(page.getByRole('alert')).toContain('"nowhere" does not exist');
  await page.goto(`${url}/elsewhere`);
  await textOf(page.getByRole('main')).toContain('no such page');
  await gateway.close();
  await textOf(page.getByRole('alert')).toContain('does not answer');
});

test('a signal that is confirmed again after a lost answer arrives once', async () => {
  const { client, runUrl } = await serve();
  const handle = await client.start(order, 1, { id: 'o-1' });
  const page = await open(runUrl('o-1'));
  const loseAnswer = async (route) => {
    await route.fetch();
    await route.fulfill({ status: 500, json: { code: 'INTERNAL', detail: 'The answer was lost.' } });
  };
  await page.route('**/signals/*', loseAnswer, { times: 1 });
  await page.getByRole('button', { name: 'Signal' }).click();
  const dialog = page.getByRole('dialog');
  await dialog.getByLabel('Name').fill('note');
  await dialog.getByRole('button', { name: 'Signal' }).click();
  await textOf(dialog.getByRole('alert')).toContain('lost');
  await dialog.getByRole('button', { name: 'Signal' }).click();
  await dialog.waitFor({ state: 'hidden' });
  expect((await handle.history()).filter(({ type }) => type === 'signalReceived')).toHaveLength(1);
});

test('the list is live again after a long outage', async () => {
  const { client, runtime, url, gateway } = await serve();
  const page = await open('about:blank');
  await page.clock.install();
  await page.goto(url);
  await textOf(page.getByRole('main')).toContain('No workflows yet');
  await gateway.close();
  for (let minutes = 0; minutes < 12; minutes++) {
    const tried = page.waitForEvent('websocket');
    await page.clock.fastForward('01:00');
    await tried;
  }
  const restarted = await startGateway(runtime, { port: Number(new URL(url).port) });
  onTestFinished(() => restarted.close());
  await client.start(child, undefined, { id: 'afterwards' });
  await textOf(page.getByRole('main')).toContain('afterwards');
});

test("a node's warning shows above the page for as long as it lasts", async () => {
  const { runtime, url } = await serve();
  runtime.warnings.raise('server-silent', 'a:9092', 'The Kafka broker <a:9092> is silent');
  const page = await open(url);
  await textOf(page.getByRole('region', { name: 'Warnings' })).toContain(
    'server-silent: The Kafka broker <a:9092> is silent',
  );
  runtime.warnings.clear('server-silent', 'a:9092', 'It answers again');
  await textOf(page.getByRole('main')).not.toContain('is silent');
});

test('the footer names the version, mode and feature level, unless the node refuses to tell', async () => {
  const { runtime, url } = await serve();
  const { version, featureLevel } = runtime.info();
  const page = await open(url);
  await textOf(page.getByRole('contentinfo')).toBe(`Perdure ${version} · memory · feature level ${featureLevel}`);

  await page.route('**/v1/system', (route) => route.fulfill({ status: 403 }));
  await Promise.all([page.waitForResponse((response) => response.status() === 403), page.reload()]);
  await textOf(page.getByRole('main')).toContain('No workflows yet');
  expect(await page.getByRole('contentinfo').or(page.getByRole('alert')).count()).toBe(0);
});

test('it follows the system theme, unless one is chosen', async () => {
  const { url } = await serve();
  const page = await open(url, { colorScheme: 'dark' });
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  await expect.poll(background).toBe('rgb(18, 21, 27)');
  await page.getByLabel('Theme').selectOption('light');
  await expect.poll(background).toBe('rgb(245, 246, 248)');
  await page.reload();
  await expect.poll(background).toBe('rgb(245, 246, 248)');
});

test('with keys it asks for one, and shows only what that key may see', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'perdure-dashboard-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const apiKeysFile = join(folder, 'keys.json');
  const key = 'a-key-that-only-reads-the-shop';
  await writeFile(apiKeysFile, JSON.stringify({ keys: [{ name: 'reader', key, role: 'read', namespace: 'shop' }] }));
  const { client, url } = await serve({ apiKeysFile });
  await client.namespaces.create('shop');
  const page = await open(url);
  const signIn = async (text) => {
    await page.getByLabel('API key').fill(text);
    await page.keyboard.press('Enter');
  };

  await signIn('not-the-key');
  await textOf(page.getByRole('alert')).toContain('does not accept that key');
  await signIn(key);
  await textOf(page.getByRole('main')).toContain('No workflows yet');
  expect(await page.getByLabel('Namespace').locator('option').allInnerTexts()).toEqual(['shop']);
  await page.getByRole('button', { name: 'Sign out' }).click();
  await textOf(page.getByRole('heading')).toContain('Sign in');
});
