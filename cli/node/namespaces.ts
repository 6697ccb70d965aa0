import type { Runtime } from '../../runtime/contracts/runtime.js';
import { createApi } from '../../runtime/gateway/api.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import { CliError } from '../errors.js';

/** Creates those that are missing. Another node may be doing the same. */
export async function ensureNamespaces(runtime: Runtime, names: string[]): Promise<void> {
  const api = createApi(runtime);
  for (const name of names.filter((wanted) => !runtime.namespaces.has(wanted))) {
    await api.call('createNamespace', { name }).catch((error: unknown) => {
      if (!(error instanceof Refusal)) throw error;
      if (error.problem.code === 'NAMESPACE_EXISTS') return;
      throw new CliError(`Cannot create the namespace ${JSON.stringify(name)}. ${error.message}`);
    });
  }
}
