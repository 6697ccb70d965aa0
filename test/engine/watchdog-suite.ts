import { execFile } from 'node:child_process';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { beforeAll, expect, test } from 'vitest';

const SCENES = fileURLToPath(new URL('endless-loops.ts', import.meta.url));
const TOO_LONG = { name: 'RangeError', message: expect.stringMatching(/loopTimeout of 100 ms.*loop for ever/) };
const SPARED = { type: 'complete', result: 'done', warnings: [] };

/** The watchdog leans on V8 and Node, so the same tests run on each supported line of them. */
export function watchdogSuite(findNode: () => Promise<string>): void {
  let node: string;
  let script: string;
  beforeAll(async () => {
    node = await findNode();
    const folder = await mkdtemp(join(tmpdir(), 'perdure-watchdog-'));
    script = join(folder, 'scenes.mjs');
    await build({ entryPoints: [SCENES], outfile: script, bundle: true, platform: 'node', format: 'esm' });
    return () => rm(folder, { recursive: true });
  });

  async function play(args: string[], flags: string[] = []) {
    const { stdout, stderr } = await promisify(execFile)(node, [...flags, script, ...args], { maxBuffer: 2 ** 28 });
    return { ...JSON.parse(stdout), stderr };
  }

  test.each([[[]], [['with AsyncLocalStorage']]])(
    'loops are blocked, and other work loses nothing %j',
    async (more) => {
      const { outcomes, others, ...rest } = await play(['crowded', ...more]);
      const kinds = ['atOnce', 'afterAwait', 'microtasks', 'queued', 'logging', 'predicate', 'alone'];
      expect(outcomes).toMatchObject(Object.fromEntries(kinds.map((kind) => [kind, TOO_LONG])));
      expect(outcomes.afterAwait.stack).toMatch(/at (Object\.)?afterAwait/);
      expect(others.finished).toBe(others.begun);
      expect(others.finished).toBeGreaterThanOrEqual(60);
      expect(rest).toEqual({ hasRealClock: true, infoLines: 100, warnings: [], stderr: '' });
    },
  );

  test('a loop that hoards memory is blocked before the heap is full', async () => {
    const { message } = await play(['hoarding'], ['--max-old-space-size=512']);
    expect(message).toContain('filled half of the free memory');
  });

  test('a loop that prints leaves standard output working', async () => {
    expect(await play(['printing'])).toMatchObject(TOO_LONG);
  });

  test('time under SIGSTOP does not count', async () => {
    expect(await play(['stopped'])).toMatchObject(SPARED);
  });

  test('nothing is stopped while a debugger may be attached', async () => {
    expect(await play(['debugged'])).toMatchObject(SPARED);
  });
}
