import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cached, fingerprint } from '../cache.js';
import { requireTool, run } from '../tools.js';

const moduleDirectory = fileURLToPath(new URL('.', import.meta.url));

export interface KubernetesPrograms {
  directory: string;
  etcd: string;
  apiServer: string;
  controllerManager: string;
  kubectl: string;
  helm: string;
}

/** Builds the tools that go.mod lists, at the versions that it pins. */
export async function installKubernetes(): Promise<KubernetesPrograms> {
  const manifest = await readFile(join(moduleDirectory, 'go.mod'), 'utf8');
  const kubernetes = pinnedVersion(manifest, 'k8s.io/kubernetes');
  const helm = pinnedVersion(manifest, 'helm.sh/helm/v4');
  const key = `kubernetes-${kubernetes}-helm-${helm}-${fingerprint(manifest)}`;
  const directory = await cached(key, async (output) => {
    const go = requireTool('go');
    console.error('The first build of Kubernetes takes about ten minutes.');
    await run(
      go,
      [
        'build',
        '-mod=readonly',
        '-buildvcs=false',
        `-ldflags=${linkerFlags(kubernetes, helm)}`,
        '-o',
        `${output}/`,
        'tool',
      ],
      // Without cgo the build needs no C compiler.
      { cwd: moduleDirectory, env: { CGO_ENABLED: '0', GOWORK: 'off' } },
    );
  });
  return {
    directory,
    // Go names a program after its package, here go.etcd.io/etcd/server.
    etcd: join(directory, 'server'),
    apiServer: join(directory, 'kube-apiserver'),
    controllerManager: join(directory, 'kube-controller-manager'),
    kubectl: join(directory, 'kubectl'),
    helm: join(directory, 'helm'),
  };
}

function pinnedVersion(manifest: string, module: string): string {
  const version = manifest.match(new RegExp(`^\\s*${module} v(\\S+)`, 'm'))?.[1];
  if (version === undefined) throw new Error(`go.mod does not pin ${module}.`);
  return version;
}

/** Unstamped programs report v0.0.0, which fails a chart's `kubeVersion`. */
function linkerFlags(kubernetes: string, helm: string): string {
  const [major, minor] = kubernetes.split('.');
  const stamps = [
    `k8s.io/component-base/version.gitVersion=v${kubernetes}`,
    `k8s.io/component-base/version.gitMajor=${major}`,
    `k8s.io/component-base/version.gitMinor=${minor}`,
    `helm.sh/helm/v4/internal/version.version=v${helm}`,
  ];
  return `-s -w ${stamps.map((stamp) => `-X ${stamp}`).join(' ')}`;
}
