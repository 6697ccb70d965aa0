import http, { type IncomingMessage } from 'node:http';
import type { AgentOptions } from 'node:https';
import type { Socket } from 'node:net';
import { authorization, type Endpoint } from '../../common-options.js';
import {
  type HttpAnswer,
  type HttpRequest,
  type Platform,
  type RawSocket,
  type SocketEvents,
  toSocketUrl,
} from './platform.js';
import { ConnectionFault } from './transport.js';

/** A host that drops packets would otherwise hold a try for minutes. */
const CONNECT_TIMEOUT_MS = 5000;
const IDLE_TIMEOUT_MS = 30_000;

/** Keep-alive HTTP, whose idle connections hold no process, and `ws`. Each part loads when it is first needed. */
export async function nodePlatform(endpoint: Endpoint): Promise<Platform> {
  const secure = endpoint.url.startsWith('https:');
  const protocol = secure ? (await import('node:https')).default : http;
  const tls = endpoint.tls as AgentOptions | undefined;
  const agent = new protocol.Agent({ ...tls, keepAlive: true, timeout: IDLE_TIMEOUT_MS });

  function request({ target, body, ...options }: HttpRequest): Promise<HttpAnswer> {
    return new Promise((resolve, reject) => {
      let connected = false;
      const fail = (error: Error) => reject(new ConnectionFault(connected ? 'broken' : 'unsent', error));
      const outgoing = protocol.request(endpoint.url + target, { ...options, agent }, (incoming) => {
        readAnswer(incoming).then(resolve, fail);
      });
      outgoing.on('error', fail);
      outgoing.once('socket', (socket) => {
        connected = outgoing.reusedSocket;
        if (connected) return;
        const giveUp = () => outgoing.destroy(new Error(`no connection within ${CONNECT_TIMEOUT_MS} ms`));
        const timer = setTimeout(giveUp, CONNECT_TIMEOUT_MS).unref();
        socket.once(secure ? 'secureConnect' : 'connect', () => {
          connected = true;
          clearTimeout(timer);
        });
      });
      outgoing.end(body);
    });
  }

  async function connect(target: string, events: SocketEvents): Promise<RawSocket> {
    const { WebSocket } = await import('ws');
    const socket = new WebSocket(toSocketUrl(endpoint, target), {
      ...(tls as object),
      headers: authorization(endpoint),
      handshakeTimeout: CONNECT_TIMEOUT_MS,
      perMessageDeflate: false,
    });
    let wire: Socket | undefined;
    socket.on('upgrade', (incoming) => {
      wire = incoming.socket;
    });
    socket.on('unexpected-response', (_outgoing, incoming) => readAnswer(incoming).then(events.refused, events.close));
    socket.on('open', events.open);
    socket.on('message', (data) => events.message(String(data)));
    socket.on('pong', events.pong);
    socket.on('error', events.close);
    socket.on('close', (code, reason) => events.close(`the WebSocket closed with ${code} ${reason}`.trim()));
    return {
      send: (text) => socket.send(text, { binary: false }),
      ping: () => socket.ping(),
      hold: (held) => (held ? wire?.ref() : wire?.unref()),
      close() {
        // The close frame is written at once. Waiting for the other side's would hold the process.
        socket.close(1000);
        socket.terminate();
      },
    };
  }

  return { request, connect, close: () => agent.destroy() };
}

async function readAnswer(incoming: IncomingMessage): Promise<HttpAnswer> {
  let body = '';
  for await (const chunk of incoming.setEncoding('utf8')) body += chunk;
  return { status: incoming.statusCode ?? 0, retryAfter: incoming.headers['retry-after'], body };
}
