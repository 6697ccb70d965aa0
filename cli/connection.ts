import type { Option } from 'commander';
import type { TlsOptions } from '../sdk/common-options.js';
import { DEFAULT_PORT } from '../sdk/protocol/options.js';
import { readPem } from './files/text.js';
import { flag, requireBoth } from './flags.js';

export const DEFAULT_URL = `http://127.0.0.1:${DEFAULT_PORT}`;

export interface ConnectionFlags {
  url?: string;
  apiKey?: string;
  tlsCaFile?: string;
  tlsCertFile?: string;
  tlsKeyFile?: string;
}

export function connectionFlags(): Option[] {
  return [
    flag('--url <url>', `any node of the runtime (default: "${DEFAULT_URL}")`),
    flag('--api-key <key>', 'sent as a bearer token; prefer the variable'),
    flag('--tls-ca-file <file>', 'the authorities to trust, as PEM'),
    flag('--tls-cert-file <file>', 'a certificate for mutual TLS, as PEM'),
    flag('--tls-key-file <file>', "that certificate's key, as PEM"),
  ];
}

export function toTls({ tlsCaFile, tlsCertFile, tlsKeyFile }: ConnectionFlags): TlsOptions | undefined {
  requireBoth(tlsCertFile, tlsKeyFile, '--tls-cert-file and --tls-key-file');
  if (tlsCaFile === undefined && tlsCertFile === undefined) return undefined;
  const [ca, cert, key] = [tlsCaFile, tlsCertFile, tlsKeyFile].map((path) => path && readPem(path));
  return { ca, cert, key };
}
