import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { run } from '../stack/tools.js';

const MAIN = fileURLToPath(new URL('main.ts', import.meta.url));
const bench = (line: string, ...more: string[]) =>
  run(process.execPath, ['--import', 'tsx', MAIN, ...line.split(' '), ...more]);

test('it measures and profiles the built package', async () => {
  const out = await mkdtemp(join(tmpdir(), 'perdure-profiles-'));
  onTestFinished(() => rm(out, { recursive: true }));
  const output = await bench(
    '--modes embedded --steps call --callers 2 --duration 0.2 --warm-up 0.1 --profile --out',
    out,
  );
  expect(output).toMatch(/^\| ctx\.call \| 2 +(\| [\d.,]+ +){4}\|$/m);
  expect(await readdir(out)).toEqual(['caller', 'node', 'worker'].map((part) => `embedded-call-2-${part}.cpuprofile`));
});

test('it runs a growth scenario', async () => {
  const output = await bench('growth parallel --modes embedded --scale 0.001 --duration 0.1');
  expect(output).toMatch(/^\| Seconds +\| [\d.]+ /m);
});

test.each([
  ['--callers 1,many', 'whole number'],
  ['--peers --profile', 'cannot be used with'],
  ['--modes embedded growth idle', 'does nothing before'],
  ['growth nodes --modes embedded', 'cannot run in embedded mode'],
])('it refuses %s', async (line, reason) => {
  await expect(bench(line)).rejects.toThrow(reason);
});
