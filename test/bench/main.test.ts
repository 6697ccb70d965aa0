import { mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { run } from '../stack/tools.js';

const MAIN = fileURLToPath(new URL('main.ts', import.meta.url));
const bench = (line: string, ...more: string[]) =>
  run(process.execPath, ['--import', 'tsx', MAIN, ...line.split(' '), ...more]);

async function outFolder() {
  const out = await mkdtemp(join(tmpdir(), 'perdure-results-'));
  onTestFinished(() => rm(out, { recursive: true }));
  return out;
}

test('it measures and profiles the built package', async () => {
  const out = await outFolder();
  const output = await bench('embedded --callers 2 --rounds 1 --turn 0.2 --warm-up 0.1 --profile --out', out);
  expect(output).toMatch(/^\| Perdure embedded, ctx\.call \| 2 +(\| [\d.,]+ +){4}\|$/m);
  expect(output).toMatch(/^\| [\d.]+% +\| [\d.,]+ +\| runtime\/\S+\.js +\|$/m);
  expect(await readdir(out)).toEqual([
    ...['json', 'md', 'svg'].map((extension) => `embedded.${extension}`),
    ...['caller', 'node', 'worker'].map((part) => `perdure-embedded-ctx-call-2-${part}.cpuprofile`),
  ]);
  const [turn] = JSON.parse(await readFile(join(out, 'embedded.json'), 'utf8')).entries[0].turns;
  expect(turn.counts.commits).toBeGreaterThanOrEqual(turn.workflows);
});

test('it runs a growth scenario', async () => {
  const output = await bench('growth parallel --modes embedded --scale 0.001 --duration 0.1 --out', await outFolder());
  expect(output).toMatch(/^\| Seconds +\| [\d.]+ /m);
});

test.each([
  ['--callers 1,many', 'whole number'],
  ['embedded --baseline test', 'holds no built Perdure'],
  ['growth dev --modes cluster', 'cannot run in cluster mode'],
])('it refuses %s', async (line, reason) => {
  await expect(bench(line)).rejects.toThrow(reason);
});
