import { once } from 'node:events';
import { describe, expect, it } from 'vitest';
import { ROUTES, STREAM_ROUTES } from '../../sdk/protocol/routes.js';
import { bearer, hello, JSON_TYPE, WORKFLOWS } from '../gateway/harness.js';
import { keyEntry, openSecured, secretOf } from './secured.js';

const N = '/v1/namespaces/:namespace';
const W = `${N}/workflows/:id`;
const PUBLIC = 'anyone';

/** Who may use each route. `token` is a watch token for the workflow in the path. */
const TABLE = {
  'GET /healthz': PUBLIC,
  'GET /readyz': PUBLIC,
  'GET /metrics': PUBLIC,
  'GET /v1/openapi.json': 'read write worker admin',
  'GET /v1/system': 'read write worker admin',
  'GET /v1/calls': 'token read write worker admin',
  'GET /v1/worker': 'worker admin',
  [`POST ${N}/workers/liveness`]: 'worker admin',
  'GET /v1/namespaces': 'read write admin',
  'POST /v1/namespaces': 'admin',
  'GET /v1/namespaces/:name': 'read write admin',
  'PATCH /v1/namespaces/:name': 'admin',
  [`GET ${N}/workflows`]: 'read write admin',
  [`POST ${N}/workflows`]: 'write admin',
  [`POST ${N}/execute`]: 'write admin',
  [`GET ${N}/count`]: 'read write admin',
  [`POST ${N}/batch`]: 'write admin',
  [`GET ${N}/watch`]: 'read write admin',
  [`GET ${W}`]: 'token read write admin',
  [`GET ${W}/result`]: 'token read write admin',
  [`GET ${W}/watch`]: 'token read write admin',
  [`GET ${W}/history`]: 'read write admin',
  [`POST ${W}/queries/:name`]: 'read write admin',
  [`POST ${W}/watch-tokens`]: 'read write admin',
  [`POST ${W}/signals`]: 'write admin',
  [`POST ${W}/signals/:name`]: 'write admin',
  [`POST ${W}/updates/:name`]: 'write admin',
  [`POST ${W}/cancel`]: 'write admin',
  [`POST ${W}/terminate`]: 'write admin',
  [`POST ${W}/pause`]: 'write admin',
  [`POST ${W}/resume`]: 'write admin',
  [`POST ${W}/reset`]: 'write admin',
  [`POST ${W}/retry`]: 'write admin',
  [`POST ${N}/topics/:topic/messages`]: 'write admin',
  [`GET ${N}/topics/:topic/subscribe`]: 'read write admin',
  [`GET ${N}/schedules`]: 'read write admin',
  [`POST ${N}/schedules`]: 'write admin',
  [`GET ${N}/schedules/:id`]: 'read write admin',
  [`PUT ${N}/schedules/:id`]: 'write admin',
  [`DELETE ${N}/schedules/:id`]: 'write admin',
  [`POST ${N}/schedules/:id/pause`]: 'write admin',
  [`POST ${N}/schedules/:id/resume`]: 'write admin',
  [`POST ${N}/schedules/:id/trigger`]: 'write admin',
  [`POST ${N}/schedules/:id/backfill`]: 'write admin',
  [`GET ${N}/triggers`]: 'read write admin',
  [`POST ${N}/triggers`]: 'write admin',
  [`GET ${N}/triggers/:name`]: 'read write admin',
  [`PUT ${N}/triggers/:name`]: 'write admin',
  [`DELETE ${N}/triggers/:name`]: 'write admin',
  [`POST ${N}/triggers/:name/pause`]: 'write admin',
  [`POST ${N}/triggers/:name/resume`]: 'write admin',
  [`GET ${N}/task-queues`]: 'read write admin',
  [`GET ${N}/task-queues/:name`]: 'read write admin',
  [`POST ${N}/activities/complete`]: 'write worker admin',
  [`POST ${N}/activities/fail`]: 'write worker admin',
  [`POST ${N}/activities/heartbeat`]: 'write worker admin',
};

const OF_NO_NAMESPACE = ['GET /v1/openapi.json', 'GET /v1/system', 'GET /v1/calls', 'GET /v1/namespaces'];
const ROLES = ['read', 'write', 'worker', 'admin'];
const KEYS = ROLES.flatMap((role) =>
  [undefined, 'default', 'shop'].map((only) => keyEntry(`${role}-${only}`, role, only)),
);

/** Every request is about the workflow `default` of the namespace `default`. */
const CALLERS = [
  { name: 'no key' },
  { name: 'an unknown key', secret: async () => secretOf('unknown') },
  ...KEYS.map(({ key, role, namespace }) => ({
    name: `${role} in ${namespace ?? 'every namespace'}`,
    secret: async () => key,
    role,
    elsewhere: namespace === 'shop',
  })),
  ...[`${WORKFLOWS}/default`, `${WORKFLOWS}/other`, '/v1/namespaces/shop/workflows/default'].map((path, index) => ({
    name: `a token for ${path}`,
    secret: async (node) => (await node.holder('read-undefined').post(`${path}/watch-tokens`)).body.token,
    role: 'token',
    elsewhere: index > 0,
  })),
];

function expected(route, { role, elsewhere }) {
  if (TABLE[route] === PUBLIC) return 'allowed';
  if (!role) return 'UNAUTHENTICATED';
  const reaches = !elsewhere || OF_NO_NAMESPACE.includes(route);
  return TABLE[route].split(' ').includes(role) && reaches ? 'allowed' : 'FORBIDDEN';
}

const nameOf = ({ method, path }) => `${method} ${path}`;
const SOCKETS = ['GET /v1/calls', 'GET /v1/worker', ...Object.values(STREAM_ROUTES).map(nameOf)];

/** Most requests here are incomplete, and are refused for that once they are past the guard. */
const verdict = (code) => (['UNAUTHENTICATED', 'FORBIDDEN', 'ROUTE_NOT_FOUND'].includes(code) ? code : 'allowed');

async function trySocket(node, path, headers) {
  const socket = await node.connect(path, { headers }).catch((error) => error);
  if (socket instanceof Error) return { 401: 'UNAUTHENTICATED', 403: 'FORBIDDEN' }[socket.message.slice(-3)];
  if (path === '/v1/calls') return 'allowed';
  if (path === '/v1/worker') socket.send(hello());
  if (socket.frames.length === 0) await once(socket.socket, 'message');
  const [frame] = socket.frames;
  return verdict((frame.messages?.[0] ?? frame).problem?.code);
}

async function tryRoute(node, route, headers) {
  const [method, pattern] = route.split(' ');
  const path = pattern.replace(/:\w+/g, 'default');
  if (SOCKETS.includes(route)) return trySocket(node, path, headers);
  const body = route === 'POST /v1/namespaces' ? '{"name":"default"}' : undefined;
  return verdict((await node.request(path, { method, headers: { ...JSON_TYPE, ...headers }, body })).body.code);
}

const open = () => openSecured(KEYS, { metrics: async () => '{}' });
const outcomes = async (routes, outcomeOf) =>
  Object.fromEntries(await Promise.all(routes.map(async (route) => [route, await outcomeOf(route)])));

describe('roles', () => {
  it('are stated for every route that the gateway has', async () => {
    const { gateway } = await open();
    const routes = new Set(gateway.routes.map((route) => route.replace(/^HEAD/, 'GET')));
    expect([...routes].sort()).toEqual(Object.keys(TABLE).sort());
  });

  it.each(CALLERS)('hold on every route and call for $name', async (caller) => {
    const node = await open();
    const headers = caller.secret ? bearer(await caller.secret(node)) : {};
    const routes = Object.keys(TABLE);
    expect(await outcomes(routes, (route) => tryRoute(node, route, headers))).toEqual(
      await outcomes(routes, (route) => expected(route, caller)),
    );
    expect(node.errors).toEqual([]);
    if (!caller.role) return;

    const calls = await node.connect('/v1/calls', { headers });
    const operations = Object.keys(ROUTES);
    const request = { namespace: 'default', id: 'default', name: 'default', incomplete: true };
    calls.send(...operations.map((operation, id) => ({ type: 'call', id, operation, request })));
    const answer = async (operation) => {
      const { problem } = await calls.message(({ id }) => operations[id] === operation);
      return verdict(problem.code);
    };
    expect(await outcomes(operations, answer)).toEqual(
      await outcomes(operations, (operation) => expected(nameOf(ROUTES[operation]), caller)),
    );
  });

  it('hold for HEAD, and for a path that is spelled another way', async () => {
    const { gateway } = await open();
    for (const [method, path] of [
      ['HEAD', '/v1/system'],
      ['GET', '/%761/system'],
    ]) {
      const { status, headers } = await fetch(gateway.url + path, { method });
      expect([status, headers.get('www-authenticate')]).toEqual([401, 'Bearer']);
    }
  });

  it('show a key of one namespace nothing of the others', async () => {
    const { get } = (await open()).holder('admin-shop');
    expect((await get('/v1/namespaces')).body.namespaces.map(({ name }) => name)).toEqual(['shop']);
    expect((await get('/v1/namespaces/missing/workflows')).body).toEqual((await get(WORKFLOWS)).body);
  });
});
