import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bearer, JSON_TYPE, openGateway, temporaryFolder } from '../gateway/harness.js';

export const secretOf = (name) => `${name}-0123456789abcdef`;

export const keyEntry = (name, role, namespace) => ({ name, key: secretOf(name), role, namespace });

/** A file of keys for one test. `write` replaces it whole, with a list of entries or with any text. */
export function keysFile(entries) {
  const folder = temporaryFolder();
  const path = join(folder, 'keys.json');
  function write(content) {
    writeFileSync(`${path}.new`, Array.isArray(content) ? JSON.stringify({ keys: content }) : content);
    renameSync(`${path}.new`, path);
  }
  write(entries);
  return { folder, path, write };
}

/** A gateway that needs one of these keys, and has the namespace `shop` beside `default`. */
export async function openSecured(entries, options = {}) {
  const keys = keysFile(entries);
  const node = await openGateway({ apiKeysFile: keys.path, ...options });
  if (!node.runtime.namespaces.has('shop')) await node.runtime.namespaces.create('shop');
  const as = (secret) => ({
    get: (path) => node.request(path, { headers: bearer(secret) }),
    post: (path, body = {}) =>
      node.request(path, { method: 'POST', headers: { ...JSON_TYPE, ...bearer(secret) }, body: JSON.stringify(body) }),
    connect: (path) => node.connect(path, { headers: bearer(secret) }),
  });
  return { ...node, keys, as, holder: (name) => as(secretOf(name)) };
}
