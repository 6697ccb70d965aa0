import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { workflows } from '../cli/project.js';
import { installNode, type NodeLine } from '../stack/node.js';
import { run } from '../stack/tools.js';
import { killProcesses, startPerdure } from '../support/processes.js';
import { compileAddon } from './addon.js';
import { commitCopy, ROOT } from './checkout.js';
import { npm, onNode } from './npm.js';
import { STYLES, writeProject } from './user-project.js';

/** Empty caches mean downloads, and compiling SQLite. */
const PATIENCE = 900_000;
const LINES: NodeLine[] = [24, 22, 20];

const scratch = mkdtempSync(join(tmpdir(), 'perdure-install-'));
const repository = join(scratch, 'repository');
const tool = (name: string) => join(ROOT, 'node_modules/.bin', name);
let tarball: string;

beforeAll(async () => {
  for (const line of LINES) await installNode(line);
  await compileAddon();
  await commitCopy(repository);
  symlinkSync(join(ROOT, 'node_modules'), join(repository, 'node_modules'));
  mkdirSync(join(repository, 'dist'));
  writeFileSync(join(repository, 'dist/stale.js'), '');
  await npm(repository, ['pack', `--pack-destination=${scratch}`]);
  tarball = join(scratch, readdirSync(scratch).find((name) => name.endsWith('.tgz')) as string);
}, PATIENCE);
afterEach(killProcesses);
afterAll(() => rmSync(scratch, { recursive: true }));

describe('the tarball', () => {
  it('holds the product, and no test, source or stale output', async () => {
    const files = (await run('tar', ['-tzf', tarball])).trim().split('\n');
    const paths = files.map((file) => file.replace('package/', ''));
    const product =
      /^(dist\/(sdk|runtime|controller|cli|dashboard)\/|crds\/|cli\/.*\.tmpl$|LICENSE$|README|package\.json$)/;
    expect(paths.filter((path) => !product.test(path))).toEqual([]);
    expect(paths.filter((path) => /^dist\/.*(\.test\b|(?<!\.d)\.ts$)/.test(path))).toEqual([]);
    expect(paths).toEqual(expect.arrayContaining(['LICENSE', 'dist/dashboard/index.html', 'crds/workflows.yaml']));
  });

  it('passes publint', async () => {
    await expect(run(tool('publint'), ['run', '--strict', tarball])).resolves.toBeTypeOf('string');
  });

  it('passes attw', async () => {
    // The profile leaves out resolvers older than `exports`, and Node releases that cannot require ES modules.
    await expect(run(tool('attw'), [tarball, '--profile=esm-only'])).resolves.toBeTypeOf('string');
  });
});

describe.each([
  { source: 'the tarball', spec: () => [tarball, '--ignore-scripts'], styles: STYLES },
  // Its `prepare` script builds the same files, so one project in each language will do.
  { source: 'a git URL', spec: () => [`git+${pathToFileURL(repository)}`], styles: [STYLES[0], STYLES[3]] },
])('installed from $source', ({ source, spec, styles }) => {
  const home = join(scratch, source);
  const command = join(home, 'node_modules/.bin/perdure');

  beforeAll(async () => {
    mkdirSync(home);
    await npm(home, ['install', `--prefix=${home}`, ...spec()], onNode(await installNode(24)));
  }, PATIENCE);

  describe.each(LINES)('on Node %i', (line) => {
    beforeAll(async () => {
      // What the install script would have left. Node 20 comes last, so the others run without it.
      if (line !== 20) return;
      const filter = (path: string) => !path.endsWith('.bin');
      cpSync(await compileAddon(), join(home, 'node_modules'), { recursive: true, force: false, filter });
    });

    it.each(styles)('a $type project in $extension runs embedded, and under dev, which reloads it', async (style) => {
      const { type, extension } = style;
      const cwd = join(home, `${line}-${type}-${extension}`);
      const { reword } = writeProject(cwd, style);
      const node = join(await installNode(line), 'bin/node');

      const loader = extension === 'ts' ? ['--import=tsx'] : [];
      expect(await run(node, [...loader, `main.${extension}`], { cwd })).toBe('Hello, embed\n');

      const dev = await startPerdure(['dev', `workflows.${extension}`, '--port', '0'], { cwd, node, command });
      async function greet() {
        const { id } = await workflows(dev, '', { type: 'greet', input: 'dev' });
        return (await workflows(dev, `/${id}/result`)).result;
      }
      expect(await greet()).toBe('Hello, dev');
      expect(await (await fetch(dev.url)).text()).toMatch(/<script.*main-/);
      reword('Welcome');
      await expect.poll(greet, { interval: 100 }).toBe('Welcome, dev');
      expect(await dev.stop()).toEqual({ code: 0, signal: null });
      expect(dev.stderr).not.toMatch(/Warning/);
    });
  });

  it.each(['module', 'commonjs'] as const)('the declarations type-check in a %s project', async (type) => {
    const cwd = join(home, `types-${type}`);
    writeProject(cwd, { type, extension: 'ts' });
    expect(await run(tool('tsc'), ['--noEmit'], { cwd })).toBe('');
  });
});

it('a project from init installs, passes its test and runs its workflow', { timeout: PATIENCE }, async () => {
  const folder = await installNode(22);
  const env = onNode(folder);
  const cwd = join(scratch, 'starter');
  await npm(join(scratch, 'the tarball'), ['exec', '--no', '--', 'perdure', 'init', cwd], env);
  await npm(cwd, ['install', '--ignore-scripts'], env);
  expect(await npm(cwd, ['test'], env)).toMatch(/pass 1\b/);

  const installed = { cwd, node: join(folder, 'bin/node'), command: join(cwd, 'node_modules/.bin/perdure') };
  const { url } = await startPerdure(['dev', 'src/workflows.ts', '--port', '0'], installed);
  const start = ['run', 'perdure', '--', 'start', 'welcome', '--input', '"world"', '--wait'];
  expect(await npm(cwd, start, { ...env, PERDURE_URL: url })).toContain('Welcomed world');
});
