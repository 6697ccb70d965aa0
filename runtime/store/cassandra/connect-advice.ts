import { connect as connectSecurely } from 'node:tls';
import cassandra from 'cassandra-driver';
import { isAuthOutage } from './errors.js';
import type { CassandraOptions } from './options.js';

const { errors } = cassandra;

const HANDSHAKE_TIMEOUT_MS = 2000;
const UNTRUSTED = /CERT|UNABLE_TO_VERIFY/;

const codeOf = (reason: unknown): string => {
  const { code, innerError } = (reason ?? {}) as { code?: unknown; innerError?: unknown };
  return innerError ? codeOf(innerError) : String(code);
};

/** What to do about a failure to connect. It speaks of TLS only on evidence, since an outage is far more common. */
export async function adviseOn(error: unknown, { tls }: CassandraOptions): Promise<string> {
  if (error instanceof errors.ArgumentError) return 'Check the name of the local data centre.';
  const byHost = error instanceof errors.NoHostAvailableError ? Object.entries(error.innerErrors ?? {}) : [];
  if (error instanceof errors.NoHostAvailableError && byHost.length === 0) return 'Check the names of the hosts.';
  const reasons = byHost.length > 0 ? byHost.map(([, reason]) => reason) : [error];
  if (reasons.some(isAuthOutage)) return 'Too few replicas of its keyspace system_auth are up for it to check a login.';
  if (reasons.some((reason) => reason instanceof errors.AuthenticationError)) return 'Check the username and password.';

  const codes = reasons.map(codeOf);
  if (codes.includes('ERR_TLS_CERT_ALTNAME_INVALID')) {
    return 'Set --cassandra-tls-server-name to a name that the certificate of every Cassandra node has.';
  }
  if (codes.some((code) => /ALERT/.test(code))) {
    return "It refused the TLS handshake. Check whether it wants a certificate from this node, and trusts this one's.";
  }
  if (codes.some((code) => UNTRUSTED.test(code))) {
    return 'Check its certificate, and the authority in --cassandra-tls-ca-file.';
  }
  if (codes.some((code) => code.startsWith('ERR_SSL_'))) return 'It does not speak TLS on that port.';
  if (!tls && (await Promise.all(byHost.map(([address]) => speaksTls(address)))).includes(true)) {
    return 'It expects TLS. Set --cassandra-tls.';
  }
  return 'Check that it is running there, and that the network lets this node reach it.';
}

/** A server that expects TLS hangs up on plain text, but so does one that is stopping. Only a handshake tells which. */
function speaksTls(address: string): Promise<boolean> {
  const colon = address.lastIndexOf(':');
  const [host, port] = [address.slice(0, colon), Number(address.slice(colon + 1))];
  // Nothing is sent on this connection, so any certificate will do.
  const socket = connectSecurely({ host, port, rejectUnauthorized: false, timeout: HANDSHAKE_TIMEOUT_MS });
  return new Promise<boolean>((resolve) => {
    socket.on('secureConnect', () => resolve(true));
    socket.on('error', (error) => resolve(/ALERT/.test(codeOf(error))));
    for (const event of ['timeout', 'close']) socket.on(event, () => resolve(false));
  }).finally(() => socket.destroy());
}
