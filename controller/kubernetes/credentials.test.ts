import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../../test/gateway/harness.js';
import { Credentials } from './credentials.js';

test.each([
  ['', 'utf8', /it is empty/],
  ['\ufeffkind: Config\n', 'utf16le', /Save it as UTF-8/],
  ['users:\n\t- token: secret\n', 'utf8', /tab characters[^\n]*$/],
])('the kubeconfig %j in %s is refused with the cause', (text, encoding, message) => {
  const file = join(temporaryFolder(), 'config');
  writeFileSync(file, text, encoding);
  expect(() => new Credentials(file)).toThrow(message);
});
