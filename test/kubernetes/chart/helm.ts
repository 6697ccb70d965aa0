import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { KubernetesServer } from '../../stack/index.js';
import { run } from '../../stack/tools.js';

export const CHART = fileURLToPath(new URL('../../../charts/perdure', import.meta.url));

/** Runs Helm as the administrator, with none of the user's Helm settings or caches. */
export function runHelm(kubernetes: KubernetesServer, args: string[], values?: object): Promise<string> {
  const home = join(kubernetes.directory, 'helm');
  return run(kubernetes.helm, values ? [...args, '--values=-'] : args, {
    input: JSON.stringify(values),
    env: {
      KUBECONFIG: kubernetes.kubeconfig,
      KUBECACHEDIR: home,
      HELM_CACHE_HOME: home,
      HELM_CONFIG_HOME: home,
      HELM_DATA_HOME: home,
    },
  });
}
