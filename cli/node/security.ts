import type { Command } from 'commander';
import type { SecurityOptions } from '../../runtime/gateway/access/security.js';
import { CliError } from '../errors.js';
import { addFlags, flag, requireBoth, words } from '../flags.js';

export interface SecurityFlags {
  apiKeysFile?: string;
  tlsCertFile?: string;
  tlsKeyFile?: string;
  tlsClientCaFile?: string;
  allowOrigin?: string[];
  insecure?: boolean;
}

export function addSecurityFlags(command: Command): Command {
  const flags = [
    flag('--api-keys-file <file>', 'the keys that callers need, as JSON; read again when it changes'),
    flag('--tls-cert-file <file>', 'serve HTTPS with this certificate, as PEM'),
    flag('--tls-key-file <file>', "that certificate's key, as PEM"),
    flag('--tls-client-ca-file <file>', 'also require a client certificate from these authorities'),
    flag('--allow-origin <origins>', 'web origins whose pages may call this node, with commas between', words),
    flag('--insecure', 'listen beyond loopback even without keys'),
  ];
  return addFlags(command, flags, 'Security:');
}

export function toSecurityOptions(flags: SecurityFlags): SecurityOptions {
  const { apiKeysFile, tlsCertFile: certFile, tlsKeyFile: keyFile, tlsClientCaFile: clientCaFile } = flags;
  requireBoth(certFile, keyFile, '--tls-cert-file and --tls-key-file');
  if (clientCaFile && !certFile) throw new CliError('--tls-client-ca-file needs --tls-cert-file and --tls-key-file.');
  const tls = certFile && keyFile ? { certFile, keyFile, clientCaFile } : undefined;
  return { apiKeysFile, tls, allowOrigins: flags.allowOrigin, insecure: flags.insecure };
}
