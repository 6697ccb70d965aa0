import { statSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { DEFAULT_CAPACITY } from '../../runtime/gateway/capacity.js';
import { DEFAULT_LIMITS, type Limits } from '../../sdk/protocol/limits.js';
import { DEFAULT_PORT } from '../../sdk/protocol/options.js';
import { addFlags, flag, port, wholeNumber } from '../flags.js';
import type { SecurityFlags } from './security.js';

export interface NodeFlags extends SecurityFlags {
  host: string;
  port: number;
  data: string;
  maxCalls: number;
  maxBytesInFlight: number;
  maxSockets: number;
}

const LIMITS: Record<keyof Limits, [description: string, highest?: number]> = {
  // Beyond these two, V8 could not make a string of a request, or would run out of stack while encoding it.
  payloadBytes: ['bytes in a payload', 128 * 1024 * 1024],
  payloadDepth: ['nesting of a payload', 1000],
  nameBytes: ['bytes in an id or name', 16 * 1024],
  pendingSteps: ['pending activities, timers and children in a run'],
  historyEvents: ['events in a history'],
  historyBytes: ['bytes in a history'],
  unreadSignals: ['unread signals in a run'],
  attributeKeys: ['attributes of a run'],
  attributeValueBytes: ['bytes in the value of an attribute'],
};

/** Run ids, task ids and request ids are names too, so they must fit. */
const LEAST_NAME_BYTES = 128;

const limitFlag = (limit: string) => `--max-${limit.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;

export function dataFlag() {
  return flag('--data <path>', 'the folder, or .db file, of the embedded database').default('.perdure');
}

/** `--data` names a folder, unless it names a database file such as one that `embed` made. */
export function databaseFile(data: string): string {
  const isFile = statSync(data, { throwIfNoEntry: false })?.isFile() ?? /\.(db|sqlite3?)$/.test(data);
  return isFile ? data : join(data, 'perdure.db');
}

export function nodeFlags() {
  return [
    flag('--host <host>', 'the address to listen on').default('127.0.0.1'),
    flag('--port <port>', 'the port to listen on, or 0 for any', port).default(DEFAULT_PORT),
    dataFlag(),
  ];
}

export function addLimitFlags(command: Command): Command {
  const flags = Object.entries(LIMITS).map(([limit, [description, highest]]) => {
    const parse = wholeNumber(limit === 'nameBytes' ? LEAST_NAME_BYTES : 1, highest);
    return flag(`${limitFlag(limit)} <n>`, description, parse).default(DEFAULT_LIMITS[limit as keyof Limits]);
  });
  const { calls, bytesInFlight, sockets } = DEFAULT_CAPACITY;
  const capacity = [
    flag('--max-calls <n>', 'calls in flight on this node', wholeNumber(2)).default(calls),
    flag('--max-bytes-in-flight <n>', 'bytes of their requests and answers', wholeNumber(1)).default(bytesInFlight),
    flag('--max-sockets <n>', 'WebSockets on this node', wholeNumber(1)).default(sockets),
  ];
  return addFlags(command, [...flags, ...capacity], 'Limits:');
}

export function toLimits(flags: object): Limits {
  const given = (limit: string) => Reflect.get(flags, `max${limit.charAt(0).toUpperCase()}${limit.slice(1)}`) as number;
  return { ...DEFAULT_LIMITS, ...Object.fromEntries(Object.keys(LIMITS).map((limit) => [limit, given(limit)])) };
}
