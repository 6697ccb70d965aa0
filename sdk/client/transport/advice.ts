import { DEFAULT_PORT } from '../../protocol/options.js';

const DEV_URLS = ['127.0.0.1', 'localhost'].map((host) => `http://${host}:${DEFAULT_PORT}`);

/** The first that matches the reason applies. Each speaks only of what its reason shows. */
const ADVICE: [reason: RegExp, advice: string][] = [
  [/ECONNREFUSED/, 'Nothing listens there. Check that a node is running and ready, and the url or PERDURE_URL.'],
  [/ENOTFOUND/, 'No host has that name. Check the url or PERDURE_URL.'],
  [/EAI_AGAIN/, 'The name server gave no answer.'],
  [
    /ETIMEDOUT|E(HOST|NET)UNREACH|no connection within|handshake has timed out/,
    'Check the host and the network to it.',
  ],
  [/wrong version number|packet length too long/, 'It does not speak TLS. Use an http: URL.'],
  [/alert (certificate required|bad certificate|unknown ca)/, 'It needs a client certificate that it trusts.'],
  [/certificate has expired|certificate is not yet valid/, "Check the certificate's dates, and this machine's clock."],
  [/altnames/, 'Use a host name that its certificate has.'],
  [/self.signed certificate|unable to (verify|get)/, 'Trust its authority with tls.ca or --tls-ca-file.'],
  [/the answer was HTTP 5/, 'A proxy answers there, but no node behind it does.'],
];

/** What to do about a connection that could not be made, if its reason tells. */
export function adviceOn(url: string | undefined, reason: string): string | undefined {
  if (DEV_URLS.includes(url ?? '') && reason.includes('ECONNREFUSED')) {
    return 'Start it with "perdure dev", or set url or PERDURE_URL.';
  }
  return ADVICE.find(([pattern]) => pattern.test(reason))?.[1];
}
