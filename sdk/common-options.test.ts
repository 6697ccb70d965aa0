import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { toSettings } from './common-options.js';

const settings = (options) => toSettings(options, [], 'the Client options');

beforeEach(() => {
  vi.stubEnv('PERDURE_URL', '');
  vi.stubEnv('PERDURE_API_KEY', '');
});
afterEach(() => vi.unstubAllEnvs());

test('takes the URL and key from the options, then the environment, then the defaults', () => {
  expect(settings({})).toMatchObject({ url: 'http://127.0.0.1:7400', apiKey: undefined, namespace: 'default' });
  vi.stubEnv('PERDURE_URL', 'https://example.test/perdure/');
  vi.stubEnv('PERDURE_API_KEY', 'from-a-file\n');
  expect(settings({})).toMatchObject({ url: 'https://example.test/perdure', apiKey: 'from-a-file' });
  expect(settings({ url: new URL('http://[::1]:1'), apiKey: 'k' })).toMatchObject({
    url: 'http://[::1]:1',
    apiKey: 'k',
  });
});

test('names the variable when that is where a bad URL came from', () => {
  vi.stubEnv('PERDURE_URL', 'localhost:7400');
  expect(() => settings({})).toThrow(/^PERDURE_URL must be an http: or https: URL/);
});

test.each([
  [{ address: 'x' }, /Unknown option "address" in the Client options/],
  [{ codecs: [] }, /Did you mean "codec"/],
  [{ tls: { ca: 'pem' } }, /https: URL when tls is set/],
  [{ defaults: { activities: {} } }, /Did you mean "activity"/],
  [{ interceptors: [{ clients() {} }] }, /Did you mean "client"/],
  [{ interceptors: [() => {}] }, /an interceptor must be an object/],
  [{ codec: () => {} }, /^codec must be an object with a name/],
  [{ logger: {} }, /^logger must be/],
])('refuses %o', (options, message) => {
  expect(() => settings(options)).toThrow(message);
});

test.each([{ apiKey: 'hunter2 hunter2' }, { url: 'http://me:hunter2@example.test' }])(
  'keeps %j out of its error',
  (options) => {
    expect(() => settings(options)).toThrow(
      expect.objectContaining({ message: expect.not.stringContaining('hunter2') }),
    );
  },
);
