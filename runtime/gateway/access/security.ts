import { BlockList, isIP } from 'node:net';
import { ANY_ORIGIN, BrowserRules } from './browsers.js';
import { Keyring } from './keyring.js';
import { SettingError } from './setting-files.js';
import { ServerTls, type TlsFiles } from './tls.js';

export interface SecurityOptions {
  /** The JSON file of API keys, which is read again when it changes. Without it every caller may do everything. */
  apiKeysFile?: string;
  tls?: TlsFiles;
  /** The origins, or `*`, whose web pages may call this node. */
  allowOrigins?: readonly string[];
  /** Lets a node without keys be reached from other machines, and under any host name. */
  insecure?: boolean;
}

export interface Security {
  keyring: Keyring | undefined;
  tls: ServerTls | undefined;
  browsers: BrowserRules;
}

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

/** Any other name might resolve to anything. */
export function isLoopback(host: string): boolean {
  const version = isIP(host);
  return version === 0 ? host.toLowerCase() === 'localhost' : LOOPBACK.check(host, version === 4 ? 'ipv4' : 'ipv6');
}

/** Reads the files, and throws a `SettingError` for settings that are wrong or unsafe. It leaves nothing open. */
export async function loadSecurity(host: string, options: SecurityOptions): Promise<Security> {
  const { apiKeysFile, tls, allowOrigins = [], insecure } = options;
  const reliesOnLoopback = apiKeysFile === undefined && !insecure;
  const advice = 'Set --api-keys-file (PERDURE_API_KEYS_FILE), or accept that with --insecure.';
  if (reliesOnLoopback && !isLoopback(host)) {
    throw new SettingError(`Without API keys, whoever can reach ${host} could command every workflow. ${advice}`);
  }
  if (reliesOnLoopback && allowOrigins.includes(ANY_ORIGIN)) {
    throw new SettingError(`Without API keys, --allow-origin "*" lets any web page command every workflow. ${advice}`);
  }
  return {
    browsers: new BrowserRules(allowOrigins, reliesOnLoopback),
    keyring: apiKeysFile === undefined ? undefined : await Keyring.open(apiKeysFile),
    tls: tls && (await ServerTls.open(tls)),
  };
}
