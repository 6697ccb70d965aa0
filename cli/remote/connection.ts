import type { Option } from 'commander';
import type { TlsOptions } from '../../sdk/common-options.js';
import { DEFAULT_PORT } from '../../sdk/protocol/options.js';
import { CliError } from '../errors.js';
import { flag } from '../flags.js';
import { readText } from './text.js';

export interface ConnectionFlags {
  url?: string;
  apiKey?: string;
  tlsCaFile?: string;
  tlsCertFile?: string;
  tlsKeyFile?: string;
}

export function connectionFlags(): Option[] {
  return [
    flag('--url <url>', `any node of the runtime (default: "http://127.0.0.1:${DEFAULT_PORT}")`),
    flag('--api-key <key>', 'sent as a bearer token; prefer the variable'),
    flag('--tls-ca-file <file>', 'the authorities to trust, as PEM'),
    flag('--tls-cert-file <file>', 'a certificate for mutual TLS, as PEM'),
    flag('--tls-key-file <file>', "that certificate's key, as PEM"),
  ];
}

function readPem(path: string | undefined): string | undefined {
  if (path === undefined) return undefined;
  const text = readText(path);
  if (!text.includes('-----BEGIN ')) throw new CliError(`${path} is not in PEM form: it has no "-----BEGIN" line.`);
  return text;
}

export function toTls({ tlsCaFile, tlsCertFile, tlsKeyFile }: ConnectionFlags): TlsOptions | undefined {
  if ((tlsCertFile === undefined) !== (tlsKeyFile === undefined)) {
    throw new CliError('Set both of --tls-cert-file and --tls-key-file, or neither.');
  }
  if (tlsCaFile === undefined && tlsCertFile === undefined) return undefined;
  return { ca: readPem(tlsCaFile), cert: readPem(tlsCertFile), key: readPem(tlsKeyFile) };
}
