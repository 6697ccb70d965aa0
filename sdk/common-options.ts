import { InvalidOptionError } from './errors/index.js';
import { type Interceptors, toInterceptors } from './interceptors.js';
import { type Logger, toLogger } from './logger.js';
import { checkKeys, checkName, invalidOption } from './option-checks.js';
import { type ActivityOptions, toActivitySpec, toStartSpec, type WorkflowOptions } from './options.js';
import { type PayloadOptions, Payloads } from './payload/index.js';
import {
  type ActivitySpec,
  DEFAULT_NAMESPACE,
  DEFAULT_PORT,
  DEFAULT_TASK_QUEUE,
  type StartSpec,
} from './protocol/options.js';

/** PEM text or bytes. Node only: a browser uses its own certificate store. */
export interface TlsOptions {
  /** Authorities to trust in place of the system's. */
  ca?: string | Uint8Array | (string | Uint8Array)[];
  /** With `key`, the certificate for mutual TLS. */
  cert?: string | Uint8Array;
  key?: string | Uint8Array;
  passphrase?: string;
  /** The name that the server's certificate must have, where it is not the URL's host. */
  servername?: string;
}

/** The options that `Client` and `Worker` both take. */
export interface SharedOptions extends PayloadOptions {
  /** Defaults to `PERDURE_URL`, then `http://127.0.0.1:7400`. */
  url?: string | URL;
  /** @default 'default' */
  namespace?: string;
  /** @default 'default' */
  taskQueue?: string;
  /** Sent as a bearer token. Defaults to `PERDURE_API_KEY`. */
  apiKey?: string;
  tls?: TlsOptions;
  /** The first is the outermost. */
  interceptors?: Interceptors | readonly Interceptors[];
  /** Used where neither the call nor the definition sets an option. */
  defaults?: { workflow?: WorkflowOptions; activity?: ActivityOptions };
  /** Defaults to lines on standard error, from `info` up. */
  logger?: Logger;
}

export interface Endpoint {
  /** `http:` or `https:`, with no trailing slash. It may have a path, behind a proxy. */
  url: string;
  apiKey: string | undefined;
  tls: TlsOptions | undefined;
}

/** `SharedOptions`, checked and with their defaults. */
export interface Settings extends Endpoint {
  namespace: string;
  taskQueue: string;
  payloads: Payloads;
  interceptors: Interceptors[];
  defaults: { workflow: StartSpec; activity: ActivitySpec };
  logger: Logger;
}

export const SHARED_OPTION_KEYS = [
  'url',
  'namespace',
  'taskQueue',
  'apiKey',
  'tls',
  'converter',
  'codec',
  'interceptors',
  'defaults',
  'logger',
] as const satisfies (keyof SharedOptions)[];

/** `otherKeys` are the caller's own options, and `what` names them all in errors: "the Worker options". */
export function toSettings(options: SharedOptions, otherKeys: readonly string[], what: string): Settings {
  checkKeys(options, [...SHARED_OPTION_KEYS, ...otherKeys], what);
  checkKeys(options.defaults, ['workflow', 'activity'], 'defaults');
  return {
    ...toEndpoint(options),
    namespace: checkName(options.namespace ?? DEFAULT_NAMESPACE, 'namespace'),
    taskQueue: checkName(options.taskQueue ?? DEFAULT_TASK_QUEUE, 'taskQueue'),
    payloads: new Payloads(options),
    interceptors: toInterceptors(options.interceptors),
    defaults: {
      workflow: toStartSpec(options.defaults?.workflow),
      activity: toActivitySpec(options.defaults?.activity),
    },
    logger: toLogger(options.logger),
  };
}

/** The headers that authenticate a request or a WebSocket upgrade. */
export function authorization({ apiKey }: Endpoint): Record<string, string> {
  return apiKey === undefined ? {} : { authorization: `Bearer ${apiKey}` };
}

const environment = (name: string): string | undefined => globalThis.process?.env?.[name] || undefined;

function toEndpoint({ url: given, apiKey = environment('PERDURE_API_KEY'), tls }: SharedOptions): Endpoint {
  const url =
    given === undefined
      ? toBaseUrl(environment('PERDURE_URL') ?? `http://127.0.0.1:${DEFAULT_PORT}`, 'PERDURE_URL')
      : toBaseUrl(given, 'url');
  checkKeys(tls, ['ca', 'cert', 'key', 'passphrase', 'servername'], 'tls');
  if (tls && !url.startsWith('https:')) throw invalidOption('url', 'an https: URL when tls is set', url);
  // A key read from a file often ends in a newline. The error must not show the key.
  const key = typeof apiKey === 'string' ? apiKey.trim() : apiKey;
  if (key !== undefined && (typeof key !== 'string' || !/^[!-~]+$/.test(key))) {
    throw new InvalidOptionError('apiKey', 'apiKey must be printable ASCII text with no spaces.');
  }
  return { url, apiKey: key, tls };
}

function toBaseUrl(value: string | URL, path: string): string {
  const text = String(value);
  if (/^[^?#]*\/\/[^/]*@/.test(text)) {
    throw new InvalidOptionError(path, `${path} must not hold a user name or password. Use apiKey instead.`);
  }
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !['http:', 'https:'].includes(url.protocol) || url.search || url.hash) {
    throw invalidOption(path, `an http: or https: URL with no query, such as http://127.0.0.1:${DEFAULT_PORT}`, text);
  }
  return url.origin + url.pathname.replace(/\/+$/, '');
}
