// Every `ts` block of every page is compiled strictly against the built package.
// A block may use the SDK's values, and the names in scenery.ts, without importing them.
import { execFile } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as sdk from 'perdure';
import { expect, test } from 'vitest';
import { createProject } from '../cli/project.js';
import { ROOT, read } from '../package/checkout.js';
import { allPages, type Page, parsePage } from './pages.js';

const TSCONFIG = {
  compilerOptions: { lib: ['ES2023'], module: 'NodeNext', moduleDetection: 'force', types: ['node'], strict: true },
  include: ['**/*.ts'],
};

/** The compiler's complaints, each with its page and line. */
async function compile(pages: Page[]): Promise<string[]> {
  const project = createProject();
  for (const name of ['@types', 'protobufjs', 'vitest']) {
    symlinkSync(join(ROOT, 'node_modules', name), project.path(`node_modules/${name}`));
  }
  project.write('package.json', '{ "type": "module" }');
  project.write('tsconfig.json', JSON.stringify(TSCONFIG));
  project.write('scenery.ts', read('test/docs/scenery.ts'));
  const globals = Object.keys(sdk).map((name) => `declare const ${name}: typeof import('perdure').${name};`);
  project.write('sdk.d.ts', globals.join('\n'));

  for (const { path, blocks } of pages) {
    for (const { code, line, file } of blocks.filter(({ language }) => language === 'ts')) {
      const name = join(path, file ?? `${line}.ts`);
      const source = /^\s*(import|export) /m.test(code) ? code : `async () => { ${code} };`;
      mkdirSync(dirname(project.path(name)), { recursive: true });
      project.write(name, '\n'.repeat(line) + source);
      // For a block that passes on the exports of the reader's own file.
      for (const [, own] of code.matchAll(/^export \* from '(\.\/\w+)\.js'/gm)) {
        project.write(join(dirname(name), `${own}.ts`));
      }
    }
  }
  return new Promise((resolve) => {
    const flags = ['--noEmit', '--skipLibCheck', '--pretty', 'false'];
    execFile(join(ROOT, 'node_modules/.bin/tsc'), flags, { cwd: project.path('.') }, (error, stdout) =>
      resolve(error ? (stdout || error.message).trim().split('\n') : []),
    );
  });
}

test('the TypeScript in the docs compiles', async () => {
  expect(await compile(await allPages())).toEqual([]);
});

test('a wrong option or input in a fragment is noticed', async () => {
  const text = "# Page\n```ts\nnew Client({ address: '' });\nawait client.start(checkout, 7);\n```\n";
  expect(await compile([parsePage('page.md', text)])).toEqual(
    expect.arrayContaining([expect.stringMatching(/^page.md.*\(3,.*address/), expect.stringMatching(/^page.md.*\(4,/)]),
  );
});
