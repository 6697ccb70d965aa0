import type { Endpoint } from '../../common-options.js';
import { toBase64, toUtf8 } from '../../payload/bytes.js';
import { BEARER_SUBPROTOCOL_PREFIX, SUBPROTOCOL } from '../../protocol/routes.js';
import { type Platform, toSocketUrl } from './platform.js';
import { ConnectionFault } from './transport.js';

function subprotocols({ apiKey }: Endpoint): string[] {
  if (apiKey === undefined) return [];
  const base64url = toBase64(toUtf8(apiKey)).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
  return [SUBPROTOCOL, BEARER_SUBPROTOCOL_PREFIX + base64url];
}

/** `fetch` and `WebSocket`, for browsers and edge runtimes. */
export function webPlatform(endpoint: Endpoint): Platform {
  return {
    async request({ target, ...init }) {
      try {
        const response = await fetch(endpoint.url + target, { ...init, redirect: 'error' });
        const retryAfter = response.headers.get('retry-after') ?? undefined;
        return { status: response.status, retryAfter, body: await response.text() };
      } catch (error) {
        throw new ConnectionFault('broken', error as Error);
      }
    },

    async connect(target, events) {
      const socket = new WebSocket(toSocketUrl(endpoint, target), subprotocols(endpoint));
      socket.onopen = () => events.open();
      socket.onmessage = ({ data }) => events.message(String(data));
      socket.onerror = () => events.close('the WebSocket failed');
      socket.onclose = ({ code, reason }) => events.close(`the WebSocket closed with ${code} ${reason}`.trim());
      return {
        send: (text) => socket.send(typeof text === 'string' ? text : new TextDecoder().decode(text)),
        close: () => socket.close(),
      };
    },

    close() {},
  };
}
