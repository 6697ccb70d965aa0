import { existsSync, readFileSync } from 'node:fs';
import { activity, workflow } from 'perdure';

const never = new Int32Array(new SharedArrayBuffer(4));
const { AUTHORITY_FILE } = process.env;

export const workerOptions = AUTHORITY_FILE ? { tls: { ca: readFileSync(AUTHORITY_FILE) } } : {};

/** Holds its thread until the file exists, and heartbeats meanwhile. */
export const block = activity('block', (ctx, file: string) => {
  while (!existsSync(file)) {
    ctx.heartbeat();
    Atomics.wait(never, 0, 0, 20);
  }
  return ctx.info.attempt;
});

export const blocking = workflow('blocking', (ctx, { file, ...options }) =>
  ctx.call(block, file, { ...options, retry: { maxAttempts: 1 } }),
);
