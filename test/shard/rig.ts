import { Client, Worker } from 'perdure';
import { expect, onTestFinished } from 'vitest';
import { SILENT_LOG } from '../../runtime/common/logging.js';
import { createApi } from '../../runtime/gateway/api.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { SkippingClock } from '../../sdk/testing/clock.js';

export const range = (count) => Array.from({ length: count }, (_, index) => index);
export const never = () => new Promise(() => {});

export function deferred() {
  const parts = {};
  parts.promise = new Promise((resolve) => Object.assign(parts, { resolve }));
  return parts;
}

/** Runtimes that share one store and one clock, so that a test can crash one and let the next take over. */
export class Rig {
  store = new MemoryStore();
  clock = new SkippingClock(Date.UTC(2030, 0, 1));

  constructor(readonly shardCount = 1) {}

  /** `node.replace.commit = (real, ...args) => …` stands in for a method of the store, for this node alone. */
  async node({ publisher, memoryBytes } = {}) {
    const replace = {};
    const calls = {};
    const errors = [];
    let crashed = false;
    const store = new Proxy(this.store, {
      get: (target, name) => {
        if (typeof target[name] !== 'function') return target[name];
        const real = target[name].bind(target);
        return (...args) => {
          calls[name] = (calls[name] ?? 0) + 1;
          if (crashed) return Promise.reject(new Error('crashed'));
          return replace[name] ? replace[name](real, ...args) : real(...args);
        };
      },
    });
    const log = { ...SILENT_LOG, error: (fields, message) => errors.push({ ...fields, message }) };
    const { clock, shardCount } = this;
    const runtime = await openLocalRuntime({ store, mode: 'memory', clock, log, shardCount, publisher, memoryBytes });
    const api = createApi(runtime);
    const client = new Client({ logger: SILENT_LOG }, api);
    const total = (field) => runtime.host.stats().reduce((sum, shard) => sum + shard[field], 0);
    const node = {
      runtime,
      api,
      client,
      replace,
      calls,
      errors,
      cachedActors: () => total('cachedActors'),
      /** From now on nothing that it does reaches the store. */
      crash() {
        crashed = true;
        runtime.close().catch(() => {});
      },
      worker: (options) => this.worker(options, runtime.acceptWorker),
      /** Lets time pass until every actor is checkpointed and gone from memory. */
      async emptied() {
        const cachedAfterASecond = () => {
          clock.jumpTo(clock.now() + 1000);
          return node.cachedActors();
        };
        await expect.poll(cachedAfterASecond).toBe(0);
      },
    };
    onTestFinished(async () => {
      await client.close();
      node.crash();
    });
    return node;
  }

  async worker(options, acceptor) {
    const worker = new Worker({ logger: SILENT_LOG, shutdownGrace: 0, ...options }, acceptor);
    onTestFinished(() => worker.shutdown());
    await Promise.race([worker.run({ shutdownSignals: [] }), worker.ready()]);
    return worker;
  }

  skip(milliseconds) {
    this.clock.jumpTo(this.clock.now() + milliseconds);
  }
}
