import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Problem } from '../../../sdk/protocol/problem.js';
import { quote } from '../../schemas/parse.js';
import { SettingError } from './setting-files.js';

export const ANY_ORIGIN = '*';

const PREFLIGHT = {
  'access-control-allow-methods': 'GET, POST, PUT, PATCH, DELETE',
  'access-control-allow-private-network': 'true',
  'access-control-max-age': '600',
};

const toUrl = (text: string) => (URL.canParse(text) ? new URL(text) : undefined);

function toOrigin(text: string): string {
  if (text === ANY_ORIGIN) return text;
  const url = toUrl(text);
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/` && !text.includes('*')) return url.origin;
  throw new SettingError(`${quote(text)} is not an origin. Write one like https://shop.example, with no path.`);
}

/** Some browsers send a form with only a Referer. A link that leads here has one too, and does no harm. */
function originOf({ method, headers }: FastifyRequest): string | undefined {
  if (headers.origin !== undefined || method === 'GET' || method === 'HEAD') return headers.origin;
  return headers.referer === undefined ? undefined : (toUrl(headers.referer)?.origin ?? 'null');
}

function isOwn(origin: string, headers: IncomingHttpHeaders): boolean {
  // Only the browser can set this one, and it holds behind a proxy that rewrites Host.
  if (headers['sec-fetch-site'] === 'same-origin') return true;
  const url = toUrl(origin);
  return url !== undefined && url.host !== '' && url.host === toUrl(`${url.protocol}//${headers.host}`)?.host;
}

/** Keeps the web pages of other origins away from a node, except those that it was told to allow. */
export class BrowserRules {
  private readonly origins: Set<string>;
  private readonly hostNames: Set<string | undefined>;

  /** `checksHost` is for a node that only its place on loopback protects, which a page could reach by rebinding DNS. */
  constructor(
    origins: readonly string[],
    private readonly checksHost: boolean,
  ) {
    this.origins = new Set(origins.map(toOrigin));
    this.hostNames = new Set([...this.origins].map((origin) => toUrl(origin)?.hostname));
  }

  /** Gives the reason to refuse a request, if there is one, and else adds the headers that let its page read the answer. */
  judge(request: FastifyRequest, reply: FastifyReply): Problem | undefined {
    const { headers } = request;
    if (this.checksHost && headers.host !== undefined && !this.isKnownHost(headers.host)) {
      const message = `A node without API keys does not answer to the host ${quote(headers.host)}. Use localhost, or name the origin in --allow-origin.`;
      return { code: 'FORBIDDEN', message };
    }
    if (this.origins.size > 0) reply.header('vary', 'origin');
    const origin = originOf(request);
    if (origin === undefined) return undefined;
    if (this.origins.has(origin) || this.origins.has(ANY_ORIGIN)) {
      reply.header('access-control-allow-origin', origin).header('access-control-expose-headers', 'retry-after');
    } else if (!isOwn(origin, headers)) {
      const message = `Pages of the origin ${quote(origin)} may not use this node. Name it in --allow-origin.`;
      return { code: 'FORBIDDEN', message };
    }
    return undefined;
  }

  private isKnownHost(host: string): boolean {
    const name = host.replace(/:\d*$/, '').toLowerCase();
    return isIP(name.replace(/^\[(.*)\]$/, '$1')) !== 0 || /(^|\.)localhost\.?$/.test(name) || this.hostNames.has(name);
  }
}

/** Tells whether the request was a preflight. Call it only for one that the rules let through. */
export function answerPreflight({ method, headers }: FastifyRequest, reply: FastifyReply): boolean {
  if (method !== 'OPTIONS' || headers['access-control-request-method'] === undefined) return false;
  const wanted = headers['access-control-request-headers'] ?? 'authorization, content-type';
  reply.code(204).headers(PREFLIGHT).header('access-control-allow-headers', wanted).send();
  return true;
}
