import type { InitializeHook, ResolveHook } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { MessagePort } from 'node:worker_threads';
import { isLocal } from './local-files.js';

// Node runs these module hooks on a thread of their own.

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

/** Node never forgets an ES module, so each reload imports the local ones under new URLs. */
export const resolve: ResolveHook = async (specifier, context, next) => {
  const resolved = await next(specifier, context);
  const url = new URL(resolved.url);
  if (url.protocol !== 'file:' || !isLocal(fileURLToPath(url))) return resolved;
  shared.port.postMessage(fileURLToPath(url));
  const reloads = Atomics.load(shared.reloads, 0);
  if (reloads === 0) return resolved;
  url.searchParams.set('reload', String(reloads));
  return { ...resolved, url: url.href };
};
