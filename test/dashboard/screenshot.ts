// Redraws the README's picture: tsx test/dashboard/screenshot.ts [file] [light|dark] [page]
import { Client, silentLogger, Worker } from 'perdure';
import { approval, charge, checkout, refund, ship } from '../../examples/order/workflows.js';
import { startGateway } from '../../runtime/gateway/server.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { launchChromium } from './chromium.js';

const [path = 'docs/dashboard.png', colorScheme = 'light', place = '/workflow?id=order-1042'] = process.argv.slice(2);
const runtime = await openLocalRuntime({ store: new MemoryStore(), mode: 'memory' });
const gateway = await startGateway(runtime, { port: 0 });
const { url } = gateway;
const client = new Client({ url });
const worker = new Worker({ url, workflows: [checkout], activities: [charge, refund, ship], logger: silentLogger });

await worker.runUntil(async () => {
  const shipped = await client.start(checkout, { item: 'desk', price: 420 }, { id: 'order-1041' });
  const waiting = await client.start(checkout, { item: 'laptop', price: 1299 }, { id: 'order-1042' });
  await shipped.signal(approval, { by: 'finance' });
  await shipped.result();
  for await (const change of waiting.watch()) if ('run' in change && change.run.state === 'awaiting approval') break;

  const browser = await launchChromium();
  const page = await browser.newPage({ viewport: { width: 1200, height: 600 }, colorScheme, deviceScaleFactor: 1.5 });
  await page.goto(url + place);
  await page.locator('.timeline li:nth-child(7), tbody tr').first().waitFor();
  await page.screenshot({ path, fullPage: true });
  await browser.close();
});
await client.close();
await gateway.close();
await runtime.close();
