import { mkdtemp, rm } from 'node:fs/promises';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../stack/tools.js';

const open: Scope[] = [];

/** Owns the processes, folders and keyspaces of one part of a run, and ends them newest first. */
export class Scope {
  readonly #cleanUps: (() => unknown)[] = [];
  #closing: Promise<void> | undefined;

  /** `fail` ends the scope's work at once, for a fault that would otherwise leave it waiting. */
  constructor(readonly fail: (error: unknown) => void) {}

  defer(cleanUp: () => unknown): void {
    this.#cleanUps.push(cleanUp);
    if (!this.#closing) return;
    // Work that goes on after a failure must leave nothing behind either.
    this.#closing = this.#closing.then(() => this.#unwind());
    throw new Error('The run is over.');
  }

  async folder(): Promise<string> {
    const folder = await mkdtemp(join(tmpdir(), 'perdure-bench-'));
    this.defer(() => rm(folder, { recursive: true, force: true }));
    return folder;
  }

  close(): Promise<void> {
    this.#closing ??= Promise.resolve().then(() => this.#unwind());
    return this.#closing;
  }

  async #unwind(): Promise<void> {
    for (let cleanUp = this.#cleanUps.pop(); cleanUp; cleanUp = this.#cleanUps.pop()) {
      try {
        await cleanUp();
      } catch (error) {
        console.error(`Could not clean up: ${messageOf(error)}`);
      }
    }
  }
}

export async function scoped<Result>(work: (scope: Scope) => Promise<Result>): Promise<Result> {
  let scope!: Scope;
  const failed = new Promise<never>((_, reject) => {
    scope = new Scope(reject);
  });
  open.push(scope);
  try {
    return await Promise.race([work(scope), failed]);
  } finally {
    await scope.close();
    open.splice(open.indexOf(scope), 1);
  }
}

/** Servers that were given from outside would otherwise keep an interrupted run's topics and keyspaces. */
export function cleanUpOnSignals(): void {
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, async () => {
      for (const scope of open.toReversed()) await scope.close();
      process.exit(128 + constants.signals[signal]);
    });
  }
}
