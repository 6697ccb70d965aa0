import type { InitializeHook, ResolveHook } from 'node:module';
import type { MessagePort } from 'node:worker_threads';
import { versioned } from './local-files.js';

// For an older Node, which runs these on a thread of their own.

export interface HookData {
  /** Is told the path of each local file that is imported. */
  port: MessagePort;
  /** Its one element counts the reloads. */
  reloads: Int32Array;
}

let shared: HookData;

export const initialize: InitializeHook<HookData> = (data) => {
  shared = data;
};

export const resolve: ResolveHook = async (specifier, context, next) =>
  versioned(await next(specifier, context), Atomics.load(shared.reloads, 0), (file) => shared.port.postMessage(file));
