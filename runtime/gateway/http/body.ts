import type { IncomingMessage } from 'node:http';
import type { FastifyInstance } from 'fastify';
import { Refusal } from '../../../sdk/protocol/problem.js';
import type { Hold } from '../../common/memory-budget.js';
import { parseBoundedJson } from '../../schemas/json.js';
import { invalid, quote } from '../../schemas/parse.js';
import { holdParsed } from '../capacity.js';
import type { GatewayContext } from '../context.js';
import { CALLER_LEFT } from '../traffic.js';

/** `curl -d` calls its body a form unless it is told otherwise. */
const JSON_TYPES = /^\s*($|application\/([\w.-]+\+)?json\s*(;|$)|application\/x-www-form-urlencoded\s*(;|$))/i;

export function wrongContentType(type: string): Error {
  return invalid(`The content type ${quote(type)} is not supported. Send JSON, as application/json.`);
}

/** fastify's parsers count no bytes in flight, and refuse the key `__proto__` even inside a user's payload. */
export function leaveBodiesUnread(app: FastifyInstance): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _body, done) => done(null));
}

function tooLarge({ requests, runtime }: GatewayContext): Refusal {
  return new Refusal({
    code: 'LIMIT_EXCEEDED',
    message: `The body is over ${requests.bytes} bytes. The limit of a payload is ${runtime.limits.payloadBytes}.`,
    details: { limit: 'payloadBytes' },
  });
}

/** After a refusal the rest is read and dropped, since a client that is still sending would see only a reset. */
function readBytes(request: IncomingMessage, hold: Hold, context: GatewayContext): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] = [];
    let bytes = 0;
    const refuse = (refusal: Refusal) => {
      request.off('data', take);
      chunks = [];
      reject(refusal);
    };
    const take = (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes > context.requests.bytes) refuse(tooLarge(context));
      else if (hold.tryAdd(chunk.length)) chunks.push(chunk);
      else refuse(hold.account.refuse());
    };
    request.on('data', take).on('error', () => refuse(CALLER_LEFT));
    request.on('end', () => resolve(Buffer.concat(chunks.splice(0))));
  });
}

/** Undefined for an empty body. */
export async function readBody(request: IncomingMessage, hold: Hold, context: GatewayContext): Promise<unknown> {
  const { 'content-type': type = '', 'content-encoding': encoding = 'identity' } = request.headers;
  if (Number(request.headers['content-length']) > context.requests.bytes) throw tooLarge(context);
  const body = await readBytes(request, hold, context);
  if (body.length === 0) return undefined;
  if (!JSON_TYPES.test(type)) throw wrongContentType(type);
  if (encoding !== 'identity') throw invalid(`The content encoding ${quote(encoding)} is not supported.`);
  const value = parseBoundedJson(body, 'The body', context.requests.containers);
  if (!holdParsed(hold, value, body.length)) throw hold.account.refuse();
  return value;
}
