import type { Log, Runtime } from '../runtime.js';
import type { GatewayApi } from './api.js';
import type { ByteBudget, Capacity } from './capacity.js';
import type { Traffic } from './traffic.js';

/** What every transport of one gateway shares. */
export interface GatewayContext {
  runtime: Runtime;
  api: GatewayApi;
  traffic: Traffic;
  capacity: Capacity;
  budget: ByteBudget;
  log: Log;
  /** The largest request body, or frame of calls, that is read at all. */
  requestBytes: number;
  /** Milliseconds for which a socket's peer may answer no ping, or a watcher may read nothing. */
  silence: number;
}
