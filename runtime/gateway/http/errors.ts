import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { PROBLEM_STATUS, type Problem } from '../../../sdk/protocol/problem.js';
import type { ProblemDocument } from '../../../sdk/protocol/routes.js';
import { quote } from '../../schemas/parse.js';
import { isPassing } from '../../store/outage.js';
import type { GatewayContext } from '../context.js';
import { toProblem } from '../problems.js';
import { wrongContentType } from './body.js';

export const PROBLEM_TYPE = 'application/problem+json';
const DEFAULT_RETRY_AFTER_MS = 1000;

function toDocument({ message, ...rest }: Problem): ProblemDocument {
  const status = PROBLEM_STATUS[rest.code];
  return { type: 'about:blank', title: STATUS_CODES[status] ?? rest.code, status, detail: message, ...rest };
}

export function sendProblem(reply: FastifyReply, problem: Problem): void {
  const document = toDocument(problem);
  const retryAfter = problem.retryAfter ?? (isPassing(problem) ? DEFAULT_RETRY_AFTER_MS : undefined);
  if (retryAfter !== undefined) reply.header('retry-after', Math.ceil(retryAfter / 1000));
  if (problem.code === 'UNAUTHENTICATED') reply.header('www-authenticate', 'Bearer');
  reply.code(document.status).type(PROBLEM_TYPE).send(JSON.stringify(document));
}

/** For a connection that has no request to reply to. */
export function endWithProblem(socket: Duplex, problem: Problem): void {
  const document = toDocument(problem);
  const body = JSON.stringify(document);
  const head = [
    `HTTP/1.1 ${document.status} ${document.title}`,
    `content-type: ${PROBLEM_TYPE}`,
    `content-length: ${Buffer.byteLength(body)}`,
    'connection: close',
  ];
  if (socket.writable) socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
  else socket.destroy();
}

export function handleClientError(error: Error & { code?: string }, socket: Duplex): void {
  endWithProblem(
    socket,
    error.code === 'HPE_HEADER_OVERFLOW'
      ? { code: 'LIMIT_EXCEEDED', message: 'The URL and headers are too long.', details: { limit: 'nameBytes' } }
      : { code: 'INVALID_REQUEST', message: `The request is not valid HTTP: ${error.message}.` },
  );
}

function explain(error: FastifyError, request: FastifyRequest, { log }: GatewayContext): Problem {
  switch (error.code) {
    case 'FST_ERR_CTP_INVALID_MEDIA_TYPE':
      return toProblem(wrongContentType(request.headers['content-type'] ?? ''), log);
    case 'FST_ERR_BAD_URL':
      return { code: 'INVALID_REQUEST', message: 'The path is not percent-encoded UTF-8. Write a "%" as "%25".' };
    default:
      return (error.statusCode ?? 500) < 500
        ? { code: 'INVALID_REQUEST', message: error.message }
        : toProblem(error, log);
  }
}

export function handleError(
  context: GatewayContext,
  error: FastifyError,
  request: FastifyRequest,
  reply: FastifyReply,
) {
  // fastify hangs up on a body that it refuses, and a client that is still sending would see only the reset.
  reply.removeHeader('connection');
  // A new connection may reach another node.
  if (context.traffic.draining) reply.header('connection', 'close');
  sendProblem(reply, explain(error, request, context));
}

export function handleNotFound(app: FastifyInstance, { method, url }: FastifyRequest, reply: FastifyReply): void {
  const [path = url] = url.split('?');
  const others = (['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const).filter((other) =>
    app.findRoute({ method: other, url }),
  );
  const advice = others.length > 0 ? `Use ${others.join(' or ')}.` : 'The routes are listed at /v1/openapi.json.';
  sendProblem(reply, { code: 'ROUTE_NOT_FOUND', message: `There is no route for ${method} ${quote(path)}. ${advice}` });
}
