import type { ClientOptions, Logger } from '../sdk/client/index.js';

/** Durations are milliseconds. */
export interface ControllerSettings {
  /** How to reach Perdure. */
  runtime: Pick<ClientOptions, 'url' | 'apiKey' | 'tls'>;
  /** Defaults to `KUBECONFIG`, then the pod's service account, then `~/.kube/config`. */
  kubeconfig?: string;
  /** Defaults to all of them. */
  watchNamespaces?: string[];
  leaseName: string;
  /** Defaults to the pod's namespace, or to that of the kubeconfig's context. */
  leaseNamespace?: string;
  leaseDuration: number;
  /** Where the probes and metrics are served. */
  host: string;
  port: number;
  /** Objects of one kind that are reconciled at once. */
  concurrency: number;
  /** How often an object is looked at although nothing is known to have changed. */
  resyncInterval: number;
  /** How long one watch of the API server lasts, which bounds how long a dead one goes unnoticed. */
  watchTimeout: number;
  logger: Logger;
}
