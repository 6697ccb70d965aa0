// These run the pages' own code and commands. test/examples.test.ts runs what `npm start` does, and
// test/package/install.test.ts installs the project that `perdure init` writes.
import { chmodSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createProject } from '../cli/project.js';
import { ROOT } from '../package/checkout.js';
import { run } from '../stack/tools.js';
import { readPage } from './pages.js';

const TSX = join(ROOT, 'node_modules/.bin/tsx');

test("the README's workflow has at most twenty lines of code, and prints what it says", async () => {
  const project = createProject();
  const { code } = readPage('README.md').blocks.find(({ language }) => language === 'ts');
  expect(code.split('\n').filter(Boolean).length).toBeLessThanOrEqual(20);
  project.write('package.json', '{ "type": "module" }');
  project.write('shop.ts', code);
  const printed = await run(TSX, ['shop.ts'], { cwd: project.path('.') });
  expect(code).toContain(`order.result()); // ${printed.trim()}\n`);
});

test('the tutorial works as written', async () => {
  const project = createProject();
  const { blocks, prose } = readPage('docs/tutorial.md');
  expect(await project.run(['init'])).toMatchObject({ code: 0 });
  // In place of `npm install`.
  mkdirSync(project.path('node_modules/.bin'));
  symlinkSync(join(ROOT, 'node_modules/@types'), project.path('node_modules/@types'));
  for (const tool of ['tsc', 'tsx']) {
    symlinkSync(join(ROOT, 'node_modules/.bin', tool), project.path(`node_modules/.bin/${tool}`));
  }
  project.write('node_modules/.bin/perdure', `#!/bin/sh\nexec node "${join(ROOT, 'dist/cli/main.js')}" "$@"\n`);
  chmodSync(project.path('node_modules/.bin/perdure'), 0o755);
  for (const { file, code } of blocks) if (file) project.write(file, code);

  const startDev = () => project.start(['dev', 'src/workflows.ts', '--port', '0']);
  const shell = (script, { url }) => run('sh', ['-ec', script], { cwd: project.path('.'), env: { PERDURE_URL: url } });
  const [, begin, approve] = blocks.filter(({ language }) => language === 'sh').map(({ code }) => code);

  const first = await startDev();
  expect(await shell(begin, first)).toContain('Workflow "claim-1" is RUNNING');
  const waiting = 'Waiting for signal "decision".';
  expect(prose).toContain(waiting);
  await expect.poll(() => shell(begin.split('\n')[1], first)).toContain(waiting);
  await first.waitFor(/Please review a claim for 120/);
  await first.stop('SIGKILL');

  const second = await startDev();
  expect(await shell(approve, second)).toContain('"paid 120"');
  expect(second.output).not.toContain('Please review');
  expect(await shell('node_modules/.bin/tsx src/claim.ts', second)).toBe('declined\n');
  expect(await shell('npm test', second)).toMatch(/pass 1\n/);
}, 180_000);
