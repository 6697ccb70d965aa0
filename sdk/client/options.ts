import { type Settings, type SharedOptions, toSettings } from '../common-options.js';
import { type Duration, toMilliseconds } from '../duration.js';
import { checkAbortSignal, checkFlag, checkKeys, checkName, checkText } from '../option-checks.js';
import { toTimeout } from '../options.js';
import { RawPayloads } from '../payload/raw.js';
import { randomId } from './random-id.js';

export interface ClientOptions extends SharedOptions {
  /** How long a call keeps trying a runtime that has never answered this client. @default '1s' */
  connectTimeout?: Duration;
  /** How long a call keeps trying through an outage or overload. @default '30s' */
  retryTimeout?: Duration;
  /** The longest outage that `result`, `execute` and `watch` wait through. It may be `Infinity`. @default '10m' */
  outageTimeout?: Duration;
  /** How long a connection may stay silent before the call is sent again. @default '30s' */
  requestTimeout?: Duration;
  /** Takes and gives values as stored JSON, with tags for what JSON lacks. For tools that pass on others' data. */
  rawPayloads?: boolean;
}

export interface CallOptions {
  /** Stops waiting for the call, which then rejects with the signal's reason. The call may still take effect. */
  signal?: AbortSignal;
}

export interface RequestOptions extends CallOptions {
  /** A call that is repeated with the same request id takes effect once within 24 hours. Defaults to a random one. */
  requestId?: string;
}

export interface ControlOptions extends RequestOptions {
  /** Recorded as plain text that no codec covers. */
  reason?: string;
}

export interface WatchOptions extends CallOptions {
  /** Resumes after the frame that had this cursor. */
  cursor?: string;
}

interface Timeouts {
  connectTimeout: number;
  retryTimeout: number;
  outageTimeout: number;
  requestTimeout: number;
}

export type ClientSettings = Settings & Timeouts;

const CLIENT_OPTION_KEYS = [
  'connectTimeout',
  'retryTimeout',
  'outageTimeout',
  'requestTimeout',
  'rawPayloads',
] as const;
export const CALL_KEYS = ['signal'] as const;
export const REQUEST_KEYS = ['signal', 'requestId'] as const;

export function toClientSettings(options: ClientOptions): ClientSettings {
  const settings = toSettings(options, CLIENT_OPTION_KEYS, 'the Client options');
  const { connectTimeout = '1s', retryTimeout = '30s', outageTimeout = '10m', requestTimeout = '30s' } = options;
  return {
    ...settings,
    payloads: checkFlag(options.rawPayloads ?? false, 'rawPayloads') ? new RawPayloads(options) : settings.payloads,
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

export function checkCallOptions(options: CallOptions, keys: readonly string[], method: string): void {
  checkKeys(options, keys, `the options of ${method}`);
  checkAbortSignal(options.signal);
}

/** One option, converted, as an object to spread. It is empty when the option is not set. */
export function optional<Options, Key extends keyof Options & string, Value>(
  options: Options,
  key: Key,
  convert: (value: Exclude<Options[Key], undefined>, path: string) => Value,
): { [Name in Key]?: Value } {
  const value = options[key] as Exclude<Options[Key], undefined> | undefined;
  return (value === undefined ? {} : { [key]: convert(value, key) }) as { [Name in Key]?: Value };
}

/** A reason may stand for the options that hold it. */
export function toControlOptions<Options extends ControlOptions>(given: string | Options = {} as Options): Options {
  if (typeof given === 'string') return { reason: given } as Options;
  if (given?.reason !== undefined) checkText(given.reason, 'reason');
  return given;
}

export function requestIdOf({ requestId }: RequestOptions): string {
  return requestId === undefined ? randomId() : checkName(requestId, 'requestId');
}
