import { AsyncLocalStorage } from 'node:async_hooks';
import { execFileSync } from 'node:child_process';
import { open, url } from 'node:inspector';
import { setTimeout } from 'node:timers/promises';
import { workflow } from '../../sdk/definitions.js';
import { createLogger } from '../../sdk/logger.js';
import { WorkflowHost } from '../../sdk/workflow/host.js';
import { FakeRuntime } from './fake-runtime.js';

// Runs in a process of its own, which must end by itself. It prints what became of each run, as JSON.

const [scene, storage] = process.argv.slice(2);
const spin = () => {
  for (;;);
};

const LOOPS = {
  atOnce: spin,
  async afterAwait() {
    await null;
    try {
      spin();
    } catch {
      return 'caught';
    }
  },
  async microtasks() {
    for (;;) await null;
  },
  queued(ctx) {
    const again = () => queueMicrotask(again);
    again();
    return ctx.sleep(1);
  },
  logging(ctx) {
    for (;;) ctx.log.info('again');
  },
  predicate: (ctx) => ctx.condition(spin),
};

const warnings = [];
let infoLines = 0;
const logger = createLogger((level, message) => {
  if (level === 'warn') warnings.push(message);
  if (level === 'info') infoLines++;
});

async function outcomeOf(fn, loopTimeout) {
  const { answer } = await FakeRuntime.start(workflow('suspect', fn), { loopTimeout, logger });
  return answer.failure ?? answer.conclusion;
}

/** Each loop is broken while other runs, immediates, timers and promises are queued all around it. */
async function crowded() {
  const honest = workflow('honest', async (ctx) => (await ctx.call('first')) + (await ctx.call('second')));
  const host = new WorkflowHost({ workflows: [honest] });
  const others = { begun: 0, finished: 0 };
  let isOver = false;
  const keepDoing = async (work) => {
    while (!isOver) {
      others.begun++;
      if (await work()) others.finished++;
    }
  };
  const context = storage ? new AsyncLocalStorage() : undefined;
  const inContext = (id, work) =>
    context ? context.run(id, async () => (await work()) && context.getStore() === id) : work();
  const chores = [
    () => new Promise((resolve) => setImmediate(resolve, true)),
    () => setTimeout(1, true),
    async () => {
      const run = await FakeRuntime.start(honest, { host });
      await run.complete('first', 1);
      await run.complete('second', 2);
      return run.result === 3;
    },
  ];
  const crowd = Array.from({ length: 60 }, (_, id) => keepDoing(() => inContext(id, chores[id % chores.length])));
  const outcomes = {};
  for (const [name, fn] of Object.entries(LOOPS)) outcomes[name] = await outcomeOf(fn, 100);
  isOver = true;
  await Promise.all(crowd);
  outcomes.alone = await outcomeOf(spin, 100);
  return { outcomes, others, infoLines, hasRealClock: /native code/.test(String(Date.now)) };
}

function busyFor(milliseconds) {
  const end = performance.now() + milliseconds;
  while (performance.now() < end);
  return 'done';
}

const SCENES = {
  crowded,
  hoarding: () =>
    outcomeOf((ctx) => {
      for (;;) ctx.sleep(1);
    }, 3_600_000),
  printing: () =>
    outcomeOf(() => {
      for (;;) console.log();
    }, 100),
  async stopped() {
    await outcomeOf(spin, 100);
    return outcomeOf(() => {
      busyFor(150);
      execFileSync('sh', ['-c', `kill -STOP ${process.pid}; sleep 2; kill -CONT ${process.pid}`]);
      return busyFor(150);
    }, 1000);
  },
  async debugged() {
    await outcomeOf(spin, 100);
    open(0, '127.0.0.1');
    return outcomeOf(() => url() && busyFor(1500), 10);
  },
};

console.log(JSON.stringify({ ...(await SCENES[scene]()), warnings }));
