import { createHmac, timingSafeEqual } from 'node:crypto';
import type { WatchToken } from '../../../sdk/protocol/api.js';
import type { Runtime } from '../../contracts/runtime.js';
import { fromStore } from '../../store/outage.js';
import { type ApiKey, type Grant, unauthenticated } from './grant.js';

export const WATCH_TOKEN_PREFIX = 'pwt1.';
const DEFAULT_TOKEN_TTL_MS = 15 * 60_000;
export const LONGEST_TOKEN_TTL_MS = 24 * 3_600_000;

const CATALOG_ENTRY = ['secret', 'watch-tokens'] as const;

type Claims = [namespace: string, workflowId: string, expiresAt: number];

const secrets = new WeakMap<Runtime, Promise<string>>();

async function loadSecret({ store: { catalog }, clock }: Runtime): Promise<string> {
  for (;;) {
    const stored = await catalog.get(...CATALOG_ENTRY);
    if (stored !== undefined) return (JSON.parse(stored) as { secret: string }).secret;
    await catalog.swap(
      ...CATALOG_ENTRY,
      undefined,
      JSON.stringify({ v: 1, secret: clock.entropy() + clock.entropy() }),
    );
  }
}

/** The same on every node: the first that needs it makes it. */
function secretOf(runtime: Runtime): Promise<string> {
  let secret = secrets.get(runtime);
  if (!secret) {
    secret = fromStore(loadSecret(runtime));
    secrets.set(runtime, secret);
    secret.catch(() => secrets.delete(runtime));
  }
  return secret;
}

/** The signature covers the key that asked, so a token dies with that key and shows nothing of it. */
function sign(secret: string, claims: string, key: ApiKey | undefined): string {
  const issuer = key && [key.digest.toString('hex'), key.role, key.namespace];
  return createHmac('sha256', secret)
    .update(JSON.stringify([claims, issuer]))
    .digest('base64url');
}

export async function issueWatchToken(
  runtime: Runtime,
  { namespace, id, ttl = DEFAULT_TOKEN_TTL_MS }: { namespace: string; id: string; ttl?: number },
  { key }: Grant,
): Promise<WatchToken> {
  const secret = await secretOf(runtime);
  const expiresAt = runtime.clock.now() + ttl;
  const claims = Buffer.from(JSON.stringify([namespace, id, expiresAt] satisfies Claims)).toString('base64url');
  return { token: `${WATCH_TOKEN_PREFIX}${claims}.${sign(secret, claims, key)}`, expiresAt };
}

/** `issuers` are the node's keys, or `[undefined]` on a node without any. The grant may have expired. */
export async function readWatchToken(
  runtime: Runtime,
  token: string,
  issuers: readonly (ApiKey | undefined)[],
): Promise<Grant> {
  const [, claims = '', signature = ''] = /^([\w-]+)\.([\w-]{43})$/.exec(token.slice(WATCH_TOKEN_PREFIX.length)) ?? [];
  if (claims !== '') {
    const secret = await secretOf(runtime);
    for (const key of issuers) {
      if (!timingSafeEqual(Buffer.from(signature), Buffer.from(sign(secret, claims, key)))) continue;
      const [namespace, workflowId, expiresAt] = JSON.parse(Buffer.from(claims, 'base64url').toString()) as Claims;
      return { role: 'watch', namespace, workflowId, expiresAt, key };
    }
  }
  throw unauthenticated('The watch token is not valid, or the key that asked for it was removed.');
}
