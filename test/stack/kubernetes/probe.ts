import { dirname, join } from 'node:path';
import { run } from '../tools.js';

export interface KubectlTarget {
  kubectl: string;
  kubeconfig: string;
}

export function runKubectl({ kubectl, kubeconfig }: KubectlTarget, args: string[], input?: string): Promise<string> {
  // By default every new port would leave a discovery cache in the home folder.
  const env = { KUBECACHEDIR: join(dirname(kubeconfig), 'kubectl-cache') };
  return run(kubectl, [`--kubeconfig=${kubeconfig}`, ...args], { env, input });
}

export async function probeApiServer(target: KubectlTarget): Promise<void> {
  await runKubectl(target, ['get', '--raw=/readyz', '--request-timeout=10s']);
}

/** The default service account is the controller manager's work, so it vouches for both programs. */
export async function probeKubernetes(target: KubectlTarget): Promise<void> {
  await runKubectl(target, [
    'get',
    '--raw=/api/v1/namespaces/default/serviceaccounts/default',
    '--request-timeout=10s',
  ]);
}
