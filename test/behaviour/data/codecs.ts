import { randomBytes } from 'node:crypto';
import {
  ApplicationFailure,
  activity,
  aesGcmCodec,
  findCause,
  gzipCodec,
  isEncoded,
  PayloadError,
  query,
  update,
  workflow,
} from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { echo, http, rejection, untilBlocked, untilState } from '../shorthand.js';

const SECRET = 'hunter2';
const keys = { old: randomBytes(32), new: randomBytes(32) };
const codec = aesGcmCodec({ keys, keyId: 'old' });

const secretFailure = (secret) =>
  new ApplicationFailure(`outer ${secret}`, { details: secret, cause: new Error(`inner ${secret}`) });

const leak = activity('leak', (ctx, secret: string) => {
  ctx.heartbeat(secret);
  throw secretFailure(secret);
});

const mirror = workflow('mirror', (ctx, value: unknown) => ctx.call(echo, value));

const vault = workflow('vault', async (ctx, [secret, isSecond]) => {
  if (!isSecond) return ctx.continueAsNew([await ctx.receive('open'), true]);
  const refuse = (input) => {
    if (input) throw secretFailure(input);
  };
  ctx.on(query('read'), (input) => refuse(input) ?? secret);
  ctx.on(update('checked'), () => secret, { validate: refuse });
  ctx.on(update('unchecked'), refuse);
  ctx.call(leak, secret, { retry: { initialInterval: '1m' } });
  await ctx.signal(
    ctx.info.workflowId,
    'memo',
    await ctx.child(mirror, await ctx.run('local', () => secret), { id: 'kid' }),
  );
  ctx.publish(await ctx.receive('carried'));
  await ctx.receive('fail');
  await ctx.call(leak, secret, { retry: { maxAttempts: 1 } });
});

export function codecs(mode: Mode) {
  test('the runtime sees no plain text in any payload or failure, while the client does', async () => {
    await mode.worker({ workflows: [vault, mirror], activities: [echo, leak], codec });
    const client = mode.newClient({ codec });
    const handle = await client.signalWithStart(vault, [SECRET], 'carried', SECRET, { id: 'a' });
    await handle.signal('open', SECRET);
    await untilState(handle, SECRET);
    await expect
      .poll(async () => (await handle.describe()).activities[0])
      .toMatchObject({ input: SECRET, heartbeatDetails: SECRET, failure: { message: `outer ${SECRET}` } });
    expect([await handle.query('read'), await handle.update('checked')]).toEqual([SECRET, SECRET]);
    for (const [kind, name] of [
      ['query', 'read'],
      ['update', 'checked'],
      ['update', 'unchecked'],
    ]) {
      const error = await rejection(handle[kind](name, SECRET));
      expect(error.message).toContain(`outer ${SECRET}`);
      expect(error.cause.details).toBe(SECRET);
    }
    const seen = [
      await http(mode, '/workflows/a'),
      await http(mode, '/workflows/a/queries/read', {}),
      await http(mode, '/workflows/a/queries/read', { input: SECRET }),
      await http(mode, '/workflows/a/updates/checked', { input: SECRET }),
    ];
    await handle.signal('fail');
    expect(findCause(await rejection(handle.result()), 'Error').message).toBe(`inner ${SECRET}`);
    for (const path of ['a', 'a/result', 'a/history', `a/history?runId=${handle.runId}`, 'kid', 'kid/history']) {
      seen.push(await http(mode, `/workflows/${path}`));
    }
    for (const { body } of seen) {
      expect(JSON.stringify(body)).toContain('aes-gcm');
      expect(JSON.stringify(body)).not.toContain(SECRET);
    }
  });

  test('the reason for a block is covered too', async () => {
    await mode.worker({ workflows: [workflow('buggy', (_ctx, key: string) => null[key])], codec });
    const handle = await mode.newClient({ codec }).start('buggy', SECRET);
    expect(await untilBlocked(handle)).toContain(SECRET);
    expect(JSON.stringify(await http(mode, `/workflows/${handle.id}`))).not.toContain(SECRET);
  });

  test('without the codec a value shows as encoded, and a result says what to set', async () => {
    await mode.worker({ workflows: [mirror], activities: [echo], codec });
    await mode.newClient({ codec }).execute(mirror, SECRET, { id: 'a' });
    const handle = mode.client.handle('a');
    const { input, result, activities } = await handle.describe();
    expect([input, result, activities[0].result].map(isEncoded)).toEqual([true, true, true]);
    const error = await rejection(handle.result());
    expect(error).toBeInstanceOf(PayloadError);
    expect(error.message).toContain('codec option');
  });

  test('a worker without the key blocks the run, and one with both keys goes on', async () => {
    const registered = { workflows: [mirror], activities: [echo] };
    const keyless = await mode.worker({ ...registered, codec: aesGcmCodec({ keys: { new: keys.new } }) });
    const handle = await mode.newClient({ codec }).start(mirror, SECRET);
    expect(await untilBlocked(handle)).toContain('"old"');
    await keyless.shutdown();
    await mode.worker({ ...registered, codec: aesGcmCodec({ keys, keyId: 'new' }) });
    expect(await handle.result()).toBe(SECRET);
    expect((await http(mode, `/workflows/${handle.id}`)).body.result.codecs[0].params).toEqual({ keyId: 'new' });
  });

  test('gzip before encryption carries a value that is over the limit when plain', async () => {
    const options = { codec: [gzipCodec(), codec] };
    const large = 'repeat '.repeat(450_000);
    await mode.worker({ workflows: [mirror], activities: [echo], ...options });
    expect((await mode.newClient(options).execute(mirror, large, { id: 'a' })) === large).toBe(true);
    expect((await http(mode, '/workflows/a')).body.result.codecs.map(({ name }) => name)).toEqual(['gzip', 'aes-gcm']);
  });
}
