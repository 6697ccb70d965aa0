import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { beforeAll, beforeEach, expect, onTestFinished } from 'vitest';
import { deployInMemory } from '../support/deployments.js';
import { Mode } from '../support/modes.js';

const COMMAND = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const ignore = () => {};

/** A runtime in this process, with a namespace for each test, and the built command pointed at it. */
export function useRuntime() {
  const mode = new Mode('memory', false);
  beforeAll(async () => {
    mode.deployment = await deployInMemory({ log: { debug: ignore, info: ignore, warn: ignore, error: ignore } });
    return () => mode.deployment.close();
  });
  beforeEach(async () => {
    await mode.beginTest();
    return () => mode.endTest();
  });

  /** `args` is a list, or words with spaces between them. */
  function begin(args, { stdin = '', env = {} } = {}) {
    const child = spawn(process.execPath, [COMMAND, ...(Array.isArray(args) ? args : args.split(' '))], {
      env: { PERDURE_URL: mode.url, PERDURE_NAMESPACE: mode.namespace, ...env },
    });
    onTestFinished(() => void child.kill('SIGKILL'));
    const output = { stdout: '', stderr: '' };
    for (const stream of Object.keys(output)) {
      child[stream].setEncoding('utf8').on('data', (text) => {
        output[stream] += text;
      });
    }
    child.stdin.on('error', ignore).end(stdin);
    return { child, output, ended: once(child, 'close').then(([code]) => ({ code, ...output })) };
  }

  const run = (args, options = {}) => begin(args, options).ended;

  /** The standard output of a command that must succeed. */
  async function text(args, options = {}) {
    const { code, stdout, stderr } = await run(args, options);
    expect(code, stderr).toBe(0);
    return stdout;
  }

  async function json(args, { env = {}, ...options } = {}) {
    return JSON.parse(await text(args, { ...options, env: { PERDURE_JSON: 'true', ...env } }));
  }

  return { mode, begin, run, text, json };
}

export const failure = (code, message) => ({ code, stderr: expect.stringMatching(message) });
