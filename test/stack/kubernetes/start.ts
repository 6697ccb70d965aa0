import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { freePort, loopback } from '../ports.js';
import { type Restartable, restartable, type Server, startInSandbox } from '../sandbox.js';
import { apiServerArguments, controllerManagerArguments, etcdArguments } from './arguments.js';
import { writeCredentials, writeKubeconfig } from './credentials.js';
import { installKubernetes } from './install.js';
import { probeApiServer, probeKubernetes, runKubectl } from './probe.js';

export interface KubernetesServer extends Server {
  readonly url: string;
  /** Path of the administrator's kubeconfig. */
  readonly kubeconfig: string;
  /** Path of the program. */
  readonly kubectl: string;
  /** Path of the program. */
  readonly helm: string;
  readonly apiServer: Restartable;
  /** Runs kubectl as the administrator and returns its output. */
  runKubectl(args: string[], input?: string): Promise<string>;
  /** Returns the path of a kubeconfig with only the rights of an existing service account. */
  kubeconfigFor(namespace: string, serviceAccount: string): Promise<string>;
}

/** Starts a control plane and waits until it serves. It has no kubelet, so pods never run. */
export async function startKubernetes(): Promise<KubernetesServer> {
  const programs = await installKubernetes();
  return startInSandbox('kubernetes', async ({ directory, daemon }) => {
    const port = await freePort();
    const url = `https://${loopback}:${port}`;
    const etcdUrl = `http://${loopback}:${await freePort()}`;
    const peerUrl = `http://${loopback}:${await freePort()}`;
    const credentials = await writeCredentials(directory, url);
    const admin = { kubectl: programs.kubectl, kubeconfig: credentials.kubeconfig };

    const etcd = daemon({
      name: 'etcd',
      command: programs.etcd,
      args: etcdArguments(join(directory, 'etcd'), etcdUrl, peerUrl),
      readyLine: 'ready to serve client requests',
    });
    const apiServer = daemon({
      name: 'kube-apiserver',
      command: programs.apiServer,
      args: apiServerArguments(port, etcdUrl, credentials),
      readyLine: 'Serving securely',
      probe: () => probeApiServer(admin),
    });
    const controllerManager = daemon({
      name: 'kube-controller-manager',
      command: programs.controllerManager,
      args: controllerManagerArguments(admin.kubeconfig),
      probe: () => probeKubernetes(admin),
    });
    await etcd.start();
    await apiServer.start();
    await controllerManager.start();

    return {
      ...admin,
      url,
      helm: programs.helm,
      apiServer: restartable(apiServer),
      runKubectl: (args: string[], input?: string) => runKubectl(admin, args, input),
      async kubeconfigFor(namespace: string, serviceAccount: string) {
        const token = await runKubectl(admin, [
          'create',
          'token',
          serviceAccount,
          `--namespace=${namespace}`,
          '--duration=24h',
        ]);
        const path = join(directory, `${randomUUID()}.kubeconfig`);
        await writeKubeconfig(path, {
          url,
          certificateAuthority: credentials.certificateAuthority,
          token: token.trim(),
        });
        return path;
      },
    };
  });
}
