import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { killProcesses, PerdureProcess, runPerdure, startPerdure } from '../support/processes.js';

/** Each step notes its name in `steps.log`. The step `ship` then waits until the file `go` exists. */
export const ORDERS = `
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { activity, workflow } from 'perdure';

export const step = activity('step', async (_ctx, name) => {
  appendFileSync('steps.log', name + '\\n');
  while (name === 'ship' && !existsSync('go')) await setTimeout(10);
  return name.toUpperCase();
});

export const order = workflow('order', async (ctx) => {
  const charged = await ctx.call(step, 'charge');
  await ctx.sleep(20);
  return [charged, await ctx.call(step, 'ship'), await ctx.call(step, 'notify')];
});
`;

export const SHIPPED = { status: 'COMPLETED', result: ['CHARGE', 'SHIP', 'NOTIFY'] };

/** A user's folder for one test, with `orders.mjs` in it and this build as its `perdure` package. */
export function createProject() {
  const cwd = mkdtempSync(join(tmpdir(), 'perdure-cli-'));
  onTestFinished(async () => {
    await killProcesses();
    rmSync(cwd, { recursive: true });
  });
  const path = (name) => join(cwd, name);
  const write = (name, content = '') => writeFileSync(path(name), content);
  mkdirSync(path('node_modules'));
  symlinkSync(fileURLToPath(new URL('../..', import.meta.url)), path('node_modules/perdure'));
  write('orders.mjs', ORDERS);
  write('steps.log');
  return {
    path,
    write,
    steps: () => readFileSync(path('steps.log'), 'utf8').split('\n').filter(Boolean),
    spawn: (args, env) => new PerdureProcess(args, { cwd, env }),
    start: (args, env) => startPerdure(args, { cwd, env }),
    run: (args, env) => runPerdure(args, { cwd, env }),
  };
}

/** Calls a workflow route: a POST when there is a body. */
export async function workflows({ url }, path, body) {
  const init = body && { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
  return (await fetch(`${url}/v1/namespaces/default/workflows${path}`, init)).json();
}
