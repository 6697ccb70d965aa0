import { type Duration, toMilliseconds } from '../duration.js';
import { checkKeys, checkName, invalidOption } from '../option-checks.js';
import { toTimeout } from '../options.js';
import { type Settings, type SharedOptions, toSettings } from '../shared-options.js';

export interface ClientOptions extends SharedOptions {
  /** How long a call keeps trying a runtime that has never answered this client. @default '1s' */
  connectTimeout?: Duration;
  /** How long a call keeps trying through an outage or overload. @default '30s' */
  retryTimeout?: Duration;
  /** The longest outage that `result`, `execute` and `watch` wait through. It may be `Infinity`. @default '10m' */
  outageTimeout?: Duration;
  /** How long a connection may stay silent before the call is sent again. @default '30s' */
  requestTimeout?: Duration;
}

export interface CallOptions {
  /** Stops waiting for the call, which then rejects with the signal's reason. The call may still take effect. */
  signal?: AbortSignal;
}

export interface RequestOptions extends CallOptions {
  /** A call that is repeated with the same request id takes effect once within 24 hours. Defaults to a random one. */
  requestId?: string;
}

export interface Timeouts {
  connectTimeout: number;
  retryTimeout: number;
  outageTimeout: number;
  requestTimeout: number;
}

export type ClientSettings = Settings & Timeouts;

export const CLIENT_OPTION_KEYS = ['connectTimeout', 'retryTimeout', 'outageTimeout', 'requestTimeout'] as const;
export const CALL_KEYS = ['signal'] as const;
export const REQUEST_KEYS = ['signal', 'requestId'] as const;

export function toClientSettings(options: ClientOptions): ClientSettings {
  const settings = toSettings(options, CLIENT_OPTION_KEYS, 'the Client options');
  const { connectTimeout = '1s', retryTimeout = '30s', outageTimeout = '10m', requestTimeout = '30s' } = options;
  return {
    ...settings,
    connectTimeout: toLimit(connectTimeout, 'connectTimeout'),
    retryTimeout: toLimit(retryTimeout, 'retryTimeout'),
    outageTimeout: toLimit(outageTimeout, 'outageTimeout'),
    requestTimeout: toTimeout(requestTimeout, 'requestTimeout'),
  };
}

/** A duration, or `Infinity` for none. */
export function toLimit(value: Duration, path: string): number {
  return value === Number.POSITIVE_INFINITY ? value : toMilliseconds(value, path);
}

export function checkAbortSignal(signal: AbortSignal | undefined): void {
  if (signal !== undefined && typeof signal?.throwIfAborted !== 'function') {
    throw invalidOption('signal', 'an AbortSignal', signal);
  }
}

export function checkCallOptions(options: CallOptions, keys: readonly string[], method: string): void {
  checkKeys(options, keys, `the options of ${method}`);
  checkAbortSignal(options.signal);
}

export function requestIdOf({ requestId }: RequestOptions): string {
  return requestId === undefined ? randomId() : checkName(requestId, 'requestId');
}

export function randomId(): string {
  // Pages that are served without TLS have no `randomUUID`.
  if (crypto.randomUUID) return crypto.randomUUID();
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, '0')).join('');
}
