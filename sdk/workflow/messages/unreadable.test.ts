import { describe, expect, test } from 'vitest';
import { FakeRuntime } from '../../../test/engine/fake-runtime.js';
import { workflow } from '../../definitions.js';
import { createLogger } from '../../logger.js';
import { gzipCodec, Payloads } from '../../payload/index.js';

const listener = workflow('listener', (ctx) => ctx.receive('news'));

describe.each([
  ['without a codec', {}],
  ['with a codec', { codec: gzipCodec() }],
])('a signal that cannot be read, %s,', (_name, options) => {
  test.each([
    { $perdure: 'nonsense' },
    { deep: [{ $perdure: 'Date', value: 'yesterday' }] },
    { $perdure: 'bytes', value: '???' },
    { $perdure: 'custom' },
    { $perdure: 'encoded' },
    { $perdure: 'encoded', codecs: [null], data: '' },
    { inner: { $perdure: 'encoded', codecs: [{ name: 'gzip' }], data: '' } },
  ])('is dropped with one warning if it is malformed: %j', async (payload) => {
    const warnings = [];
    const logger = createLogger((level, _message, fields) => warnings.push([level, fields.signal]));
    const run = await FakeRuntime.start(listener, { logger, payloads: new Payloads(options), forceReplay: true });
    await run.signal('news', payload);
    await run.signal('news', 'good');
    expect([run.result, warnings]).toEqual(['good', [['warn', 'news']]]);
  });

  test.each([
    [{ $perdure: 'custom', type: 'Money', value: 1 }, 'converter'],
    [{ $perdure: 'encoded', codecs: [{ name: 'vault' }], data: 'AAAA' }, 'codec'],
  ])('blocks the run if another worker could read it: %j', async (payload, missing) => {
    const run = await FakeRuntime.start(listener, { payloads: new Payloads(options) });
    const { outcome, failure } = await run.signal('news', payload);
    expect([outcome, failure.message]).toEqual(['blocked', expect.stringContaining(missing)]);
  });
});
