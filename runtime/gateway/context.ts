import type { MessageBounds } from '../../sdk/protocol/message-bounds.js';
import type { Log } from '../common/logging.js';
import type { Runtime } from '../contracts/runtime.js';
import type { GatewayApi } from './api.js';
import type { Capacity } from './capacity.js';
import type { Traffic } from './traffic.js';

/** What every transport of one gateway shares. */
export interface GatewayContext {
  runtime: Runtime;
  api: GatewayApi;
  traffic: Traffic;
  capacity: Capacity;
  log: Log;
  /** Of a request's body, or a frame of calls. */
  requests: MessageBounds;
  workerFrames: MessageBounds;
  /** Milliseconds for which a socket's peer may answer no ping, or a watcher may read nothing. */
  silence: number;
}
