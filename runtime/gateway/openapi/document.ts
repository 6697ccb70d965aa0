import { z } from 'zod';
import type { Operation, Streams } from '../../../sdk/protocol/api.js';
import type { Limits } from '../../../sdk/protocol/limits.js';
import { hasBody, ROUTES, type Route, STREAM_ROUTES } from '../../../sdk/protocol/routes.js';
import { requestSchema } from '../api.js';
import { PROBLEM_TYPE } from '../http/errors.js';
import { OPERATIONS, STREAMS } from '../operations/index.js';
import { ANSWERS } from './answers.js';
import { components } from './parts.js';

const SEGMENT = /:(\w+)/g;

const pointer = (id: string | undefined) => `#/components/schemas/${id}`;
const content = (type: string, schema: object) => ({ content: { [type]: { schema } } });

/** Splits the schema that validates a request into the parameters and the body that its route makes of it. */
function describeRequest(name: string, route: Route, limits: Limits) {
  const { properties = {}, required = [] } = z.toJSONSchema(requestSchema(name, limits), { io: 'input' });
  const inPath = [...route.path.matchAll(SEGMENT)].map(([, field = '']) => field);
  const inUrl = [...inPath, ...Object.keys(route.query ?? {})];
  const parameters = inUrl.map((field) => ({
    name: field,
    in: inPath.includes(field) ? 'path' : 'query',
    required: required.includes(field),
    schema: properties[field],
  }));
  if (!hasBody(route)) return { parameters };
  const body = {
    type: 'object',
    properties: Object.fromEntries(Object.entries(properties).filter(([field]) => !inUrl.includes(field))),
    required: required.filter((field) => !inUrl.includes(field)),
    additionalProperties: false,
  };
  return { parameters, requestBody: { required: body.required.length > 0, ...content('application/json', body) } };
}

export function createOpenApi(version: string, limits: Limits): object {
  const paths: Record<string, Record<string, object>> = {};
  const refusal = { description: 'A refusal.', ...content(PROBLEM_TYPE, { $ref: pointer('Problem') }) };
  const add = (name: string, route: Route, summary: string, responses: object) => {
    const path = route.path.replace(SEGMENT, '{$1}');
    const request = describeRequest(name, route, limits);
    const operation = { operationId: name, summary, ...request, responses: { ...responses, default: refusal } };
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operation };
  };

  for (const name of Object.keys(OPERATIONS) as Operation[]) {
    const answer = content('application/json', { $ref: pointer(components.get(ANSWERS[name])?.id) });
    add(name, ROUTES[name], OPERATIONS[name].summary, { 200: { description: 'The answer.', ...answer } });
  }
  for (const name of Object.keys(STREAMS) as (keyof Streams)[]) {
    add(name, STREAM_ROUTES[name], STREAMS[name].summary, { 101: { description: 'A WebSocket of JSON frames.' } });
  }

  const { schemas } = z.toJSONSchema(components, { io: 'input', uri: pointer });
  for (const schema of Object.values(schemas)) {
    delete schema.$id;
    delete schema.$schema;
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Perdure', version },
    // The empty entry is for a node without keys.
    security: [{ apiKey: [] }, {}],
    paths,
    components: { schemas, securitySchemes: { apiKey: { type: 'http', scheme: 'bearer' } } },
  };
}
