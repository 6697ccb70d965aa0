import type { FastifyRequest } from 'fastify';
import { isRecord } from '../../../sdk/option-checks.js';
import type { Operation } from '../../../sdk/protocol/api.js';
import type { Headers } from '../../../sdk/protocol/json.js';
import { type Route, unescapeSegment } from '../../../sdk/protocol/routes.js';
import { describeUnknown, invalid, quote } from '../../schemas/parse.js';
import { adoptTrace } from '../../telemetry/incoming.js';

const NUMBER = /^-?\d+(\.\d+)?$/;
const TRACED: readonly Operation[] = ['start', 'execute', 'signal', 'update', 'emit'];

/** Text that is not of its parameter's type stays text: it may be a duration, and otherwise the schema refuses it. */
function fromQuery(text: string, type: 'string' | 'number' | 'boolean'): unknown {
  if (type === 'number' && NUMBER.test(text)) return Number(text);
  if (type === 'boolean' && (text === 'true' || text === 'false')) return text === 'true';
  return text;
}

/** Gathers an operation's request from the body, path and query of an HTTP request. */
export function gather({ query: known = {} }: Route, { body = {}, params, query }: FastifyRequest): object {
  if (!isRecord(body)) throw invalid('The body must be a JSON object. A payload goes in a field such as "input".');
  const place = (name: string, value: unknown) => {
    if (Object.hasOwn(body, name) && body[name] !== value) {
      throw invalid(`Field "${name}" is in both the URL and the body, and they differ.`, name);
    }
    body[name] = value;
  };
  for (const [name, segment] of Object.entries(params as Record<string, string>)) place(name, unescapeSegment(segment));
  for (const [name, text] of Object.entries(query as Record<string, string | string[]>)) {
    const type = Object.hasOwn(known, name) ? known[name] : undefined;
    if (!type) throw invalid(`Query parameter ${quote(name)} ${describeUnknown(name, Object.keys(known))}`, name);
    if (Array.isArray(text)) throw invalid(`Query parameter "${name}" is given more than once.`, name);
    place(name, fromQuery(text, type));
  }
  return body;
}

/** Lets a `traceparent` HTTP header count like one in the body. The schema checks `headers` afterwards. */
export function addTraceHeaders(name: Operation, fields: { headers?: Headers }, request: FastifyRequest): void {
  if (!request.headers.traceparent || !TRACED.includes(name)) return;
  if (fields.headers === undefined || isRecord(fields.headers))
    fields.headers = adoptTrace(fields.headers, request.headers);
}
