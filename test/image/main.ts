// npm run test:image: lints both Dockerfiles, builds them, and runs workflows in the results.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Client } from '../../sdk/client/index.js';
import { run } from '../stack/tools.js';
import { Buildah, type Container } from './buildah.js';
import { installBase, installHadolint, requireTools } from './tools.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const EXAMPLE = join(ROOT, 'examples/worker-image');
// The containers share this machine's network.
const ON_LOOPBACK = ['--env=PERDURE_HOST=127.0.0.1', '--env=PERDURE_PORT=0'];

async function step<T>(title: string, work: () => Promise<T>): Promise<T> {
  console.log(`${title}…`);
  return work();
}

async function checkContents(container: Container): Promise<void> {
  assert.equal(await container.run(['id', '-u']), '1000');
  assert.match(container.config.User, /^\d+:\d+$/);

  const manifest = JSON.parse(await readFile(join(ROOT, 'package.json'), 'utf8'));
  const { packages } = JSON.parse(await readFile(join(ROOT, 'package-lock.json'), 'utf8'));
  const isInstalled = async (names: string[]) => {
    const script = 'for name; do [ ! -e "/opt/perdure/$name" ] || echo "$name"; done';
    return (await container.run(['sh', '-c', script, 'sh', ...names])).split('\n').filter(Boolean);
  };
  const needed = Object.keys(manifest.dependencies).map((name) => `node_modules/${name}`);
  const needless = [...Object.keys(packages).filter((path) => packages[path].dev), 'node_modules/better-sqlite3'];
  assert.deepEqual(await isInstalled(needed), needed);
  assert.deepEqual(await isInstalled(needless), []);

  const traces = ['(', '-name', '*npmrc', '-o', '-name', 'cafile', '-o', '-name', '_cacache', ')', '-size', '+0'];
  const places = ['/root', '/run', '/tmp', '/app', '/opt'];
  assert.equal(await container.run(['find', ...places, ...traces], ['--user=0']), '');
}

async function runWorkflows(buildah: Buildah, perdure: Container, worker: Container, folder: string): Promise<void> {
  const apiKey = randomUUID();
  const settings = join(folder, 'settings');
  await mkdir(settings);
  await writeFile(
    join(settings, 'keys.json'),
    JSON.stringify({ keys: [{ name: 'test', key: apiKey, role: 'admin' }] }),
  );
  const keys = [`--volume=${settings}:/etc/perdure:ro`, '--env=PERDURE_API_KEYS_FILE=/etc/perdure/keys.json'];
  const serve = () => perdure.start(perdure.config.Cmd, [...ON_LOOPBACK, ...keys]);

  const url = await serve();
  const connection = [`--env=PERDURE_URL=${url}`, `--env=PERDURE_API_KEY=${apiKey}`];
  await worker.start(worker.config.Cmd, connection);
  const typeScript = `--volume=${join(ROOT, 'examples/order')}:/order:ro`;
  await worker.start(['worker', '/order/workflows.ts'], [...connection, typeScript]);

  const client = new Client({ url, apiKey });
  try {
    const greeting = await client.start('greet', { name: 'image' }, { id: 'greeting' });
    assert.equal(await greeting.result({ timeout: '1m' }), 'Hello, image!');
    const order = await client.start('checkout', { item: 'laptop', price: 1200 });
    await order.signal('approval', { by: 'finance' });
    assert.equal((await order.result({ timeout: '1m' })).approvedBy, 'finance');
  } finally {
    await client.close();
  }

  await buildah.stop();
  const result = await worker.run(['perdure', 'result', 'greeting', `--url=${await serve()}`], connection);
  assert.match(result, /Hello, image!/);
}

await requireTools();
const folder = await mkdtemp(join(tmpdir(), 'perdure-image-'));
const buildah = new Buildah(folder);
try {
  await step('Linting', async () => {
    await run(await installHadolint(), [join(ROOT, 'Dockerfile'), join(EXAMPLE, 'Dockerfile')]);
  });
  await step('Making the base image', async () => {
    const { debian, node } = await installBase();
    await buildah.assemble('base', { '/': debian, '/usr/local': node });
  });
  await step('Building the image', () => buildah.build(ROOT, 'perdure', 'BASE_IMAGE=localhost/base'));
  await step('Building the worker image', () => buildah.build(EXAMPLE, 'greeter', 'PERDURE_IMAGE=localhost/perdure'));
  const [perdure, worker] = [await buildah.open('perdure'), await buildah.open('greeter')];
  await step('Checking their contents', async () => {
    for (const container of [perdure, worker]) await checkContents(container);
  });
  await step('Running workflows', () => runWorkflows(buildah, perdure, worker, folder));
  console.log('The images work.');
} finally {
  await buildah.stop();
  await rm(folder, { recursive: true, force: true });
}
