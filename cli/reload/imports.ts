import { createRequire, Module, register } from 'node:module';
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads';
import type { HookData } from './hooks.js';
import { isLocal, versioned } from './local-files.js';

export interface Imports {
  /** Every local file that the process has tried to load. */
  files(): ReadonlySet<string>;
  /** Makes the next import read and run the local files again. Packages stay loaded. */
  forget(): void;
}

/** Node has no public hook for `require` before 22.15, and its cache leaves out a file that failed to load. */
function onRequire(listener: (file: string) => void): void {
  const prototype = Module.prototype as unknown as { load(file: string): void };
  const { load } = prototype;
  prototype.load = function (file) {
    listener(file);
    load.call(this, file);
  };
}

/** By major version, the first Node on which tsx uses `registerHooks`. Ours must be of the same kind as its hooks. */
const SYNC_HOOKS_SINCE: Record<string, string> = { 22: '22.22.3', 24: '24.11.1', 25: '25.1.0' };

function hasSyncHooks(): boolean {
  const version = process.versions.node;
  const since = SYNC_HOOKS_SINCE[Number.parseInt(version, 10)] ?? '26';
  return version.localeCompare(since, 'en', { numeric: true }) >= 0;
}

/** Follows what is imported or required from now on, for the life of the process. */
export function followImports(): Imports {
  const files = new Set<string>();
  const reloads = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  const { port1: imported, port2: port } = new MessageChannel();
  // Starting a thread for the hooks is the slowest part of a start, so that is only for a Node that has no other way.
  if (hasSyncHooks()) {
    Module.registerHooks({
      resolve(specifier, context, next) {
        const resolved = next(specifier, context);
        if ([...context.conditions].includes('require')) return resolved;
        return versioned(resolved, Atomics.load(reloads, 0), (file) => files.add(file));
      },
    });
  } else {
    register<HookData>('./hooks.js', import.meta.url, { data: { port, reloads }, transferList: [port] });
  }
  onRequire((file) => isLocal(file) && files.add(file));

  return {
    files() {
      for (let next = receiveMessageOnPort(imported); next; next = receiveMessageOnPort(imported)) {
        files.add(next.message);
      }
      return files;
    },
    forget() {
      Atomics.add(reloads, 0, 1);
      const { cache } = createRequire(import.meta.url);
      for (const file of Object.keys(cache).filter(isLocal)) delete cache[file];
    },
  };
}
