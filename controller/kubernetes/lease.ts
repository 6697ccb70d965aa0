import { type CallOptions, type KubernetesApi, unless } from './api.js';

export interface Lease {
  metadata: { resourceVersion?: string };
  spec: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

export interface LeaseStore {
  read(options: CallOptions): Promise<Lease | undefined>;
  /** Creates it when it has no resource version. Gives `undefined` when someone else wrote first. */
  write(lease: Lease, options: CallOptions): Promise<Lease | undefined>;
}

export function leaseStore(api: KubernetesApi, namespace: string, name: string): LeaseStore {
  const leases = `/apis/coordination.k8s.io/v1/namespaces/${namespace}/leases`;
  return {
    read: (options) => api.call<Lease>('GET', `${leases}/${name}`, options).catch(unless(404)),
    write({ metadata, spec }, options) {
      const body = { apiVersion: 'coordination.k8s.io/v1', kind: 'Lease', metadata: { ...metadata, name }, spec };
      const [method, path] = metadata.resourceVersion ? ['PUT', `${leases}/${name}`] : ['POST', leases];
      return api.call<Lease>(method, path, { ...options, body }).catch(unless(409));
    },
  };
}
