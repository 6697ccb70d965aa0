import type { IncomingHttpHeaders } from 'node:http';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { BEARER_SUBPROTOCOL_PREFIX } from '../../../sdk/protocol/routes.js';
import type { Runtime } from '../../contracts/runtime.js';
import { sendProblem } from '../http/errors.js';
import { answerPreflight } from './browsers.js';
import { type Grant, lapseOf, UNRESTRICTED, unauthenticated } from './grant.js';
import type { Keyring } from './keyring.js';
import { type Action, checkRole } from './policy.js';
import type { Security } from './security.js';
import { readWatchToken, WATCH_TOKEN_PREFIX } from './watch-tokens.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Every route must say what it is, for the policy. A `public` one needs no key. */
    action?: Action | 'public';
  }

  interface FastifyRequest {
    /** Set for every route that is not public. */
    grant: Grant;
  }
}

/** A key is never taken from the URL, which proxies log, or from a cookie, which other sites' pages could have sent. */
function credentialIn(headers: IncomingHttpHeaders): string | undefined {
  const bearer = /^bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
  if (bearer !== undefined) return bearer;
  const offered = headers['sec-websocket-protocol']?.split(',').map((protocol) => protocol.trim());
  const encoded = offered?.find((protocol) => protocol.startsWith(BEARER_SUBPROTOCOL_PREFIX));
  return encoded && Buffer.from(encoded.slice(BEARER_SUBPROTOCOL_PREFIX.length), 'base64url').toString();
}

async function authenticate(runtime: Runtime, keyring: Keyring | undefined, credential?: string): Promise<Grant> {
  if (credential?.startsWith(WATCH_TOKEN_PREFIX)) {
    const grant = await readWatchToken(runtime, credential, keyring?.keys ?? [undefined]);
    const lapse = lapseOf(grant, runtime.clock.now());
    if (lapse) throw lapse;
    return grant;
  }
  if (!keyring) return UNRESTRICTED;
  if (!credential) throw unauthenticated('This node needs an API key. Send it as "Authorization: Bearer KEY".');
  const key = keyring.find(credential);
  if (!key) throw unauthenticated('This node does not know the API key.');
  return { role: key.role, namespace: key.namespace, key };
}

/** Checks every request and upgrade before its body is read. It must be added before any route. */
export function addGate(app: FastifyInstance, runtime: Runtime, { browsers, keyring, tls }: Security): void {
  async function admit(request: FastifyRequest, action: Action): Promise<void> {
    tls?.checkClient(request.raw.socket);
    request.grant = await authenticate(runtime, keyring, credentialIn(request.headers));
    checkRole(request.grant, action);
  }

  app.decorateRequest('grant');
  app.addHook('onRoute', ({ url, config }) => {
    if (config?.action === undefined) throw new Error(`The route ${url} does not say who may use it.`);
  });
  app.addHook('onRequest', (request, reply, done) => {
    const problem = browsers.judge(request, reply);
    if (problem) return sendProblem(reply, problem);
    if (answerPreflight(request, reply)) return;
    const { action } = request.routeOptions.config;
    if (request.is404 || action === 'public') return done();
    admit(request, action as Action).then(() => done(), done);
  });
}
