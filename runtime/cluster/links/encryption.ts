import { hkdfSync } from 'node:crypto';
import type { ConnectionOptions, TlsOptions } from 'node:tls';

/** OpenSSL takes a key from the callback only for suites with SHA-256. */
const SUITE = { minVersion: 'TLSv1.3', ciphers: 'TLS_AES_128_GCM_SHA256' } as const;
const KEY_BYTES = 32;

/**
 * TLS with a pre-shared key from the cluster's secret. It proves to both ends that the other knows the secret, and needs
 * no certificates, which could not name the changing addresses of pods anyway.
 */
export function linkTls(secret: string): { accepting: TlsOptions; dialling: ConnectionOptions } {
  const psk = Buffer.from(hkdfSync('sha256', secret, '', 'perdure link', KEY_BYTES));
  return {
    accepting: { ...SUITE, pskCallback: () => psk },
    dialling: {
      ...SUITE,
      pskCallback: () => ({ psk, identity: 'perdure' }),
      // Spelled out, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
      rejectUnauthorized: true,
      // Runs only if the other end passed over the key. No authority's word makes it a node.
      checkServerIdentity: () => new Error("it shows a certificate in place of this cluster's secret"),
    },
  };
}
