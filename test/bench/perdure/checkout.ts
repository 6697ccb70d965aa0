import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { InvalidArgumentError } from 'commander';
import type { Client } from 'perdure';
import type { Scope } from '../harness/scope.js';

export const THIS_CHECKOUT = fileURLToPath(new URL('../../..', import.meta.url));

export const commandOf = (checkout: string) => join(checkout, 'dist/cli/main.js');

/** Reads the value of `--baseline`. */
export function builtCheckout(folder: string): string {
  if (existsSync(commandOf(folder))) return resolve(folder);
  throw new InvalidArgumentError('It holds no built Perdure. Run "npm ci" there.');
}

/** A client from that checkout's own SDK, which closes with the scope. */
export async function openClient(scope: Scope, checkout: string, url: string): Promise<Client> {
  const sdk = await import(pathToFileURL(join(checkout, 'dist/sdk/index.js')).href);
  const client = new sdk.Client({ url });
  scope.defer(() => client.close());
  return client;
}
