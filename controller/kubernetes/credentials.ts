import { existsSync } from 'node:fs';
import type { Agent, RequestOptions } from 'node:https';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { KubeConfig } from '@kubernetes/client-node';
import { InvalidOptionError } from '../../sdk/client/index.js';
import { messageOf } from '../../sdk/client/toolkit.js';

/** Tokens and certificates are rotated on disk. */
const REREAD_AFTER_MS = 10_000;

function explain(error: unknown): string {
  if (error instanceof TypeError) return 'it is empty, or lacks the lists clusters, users and contexts.';
  // The parser goes on to quote the file, which holds secrets.
  const [reason = ''] = messageOf(error).split('\n');
  return reason.startsWith('null byte') ? 'it seems to be UTF-16. Save it as UTF-8.' : reason;
}

function loadConfig(path: string | undefined): KubeConfig {
  const config = new KubeConfig();
  const personal = join(homedir(), '.kube', 'config');
  try {
    if (path) config.loadFromFile(path);
    else if (process.env.KUBECONFIG) config.loadFromDefault();
    else if (process.env.KUBERNETES_SERVICE_HOST) config.loadFromCluster();
    else if (existsSync(personal)) config.loadFromFile(personal);
  } catch (error) {
    throw new InvalidOptionError('kubeconfig', `Cannot read the kubeconfig: ${explain(error)}`);
  }
  return config;
}

/** Where the API server is, and how to be let in. The library's own calls would each open a new TLS connection. */
export class Credentials {
  readonly server: string;
  /** The pod's, or that of the kubeconfig's context. */
  readonly namespace: string;
  private readonly config: KubeConfig;
  private current: { options: Promise<RequestOptions>; readAt: number } | undefined;
  private pool: { agent: Agent; certificates: unknown[] } | undefined;

  constructor(kubeconfig: string | undefined) {
    this.config = loadConfig(kubeconfig);
    const cluster = this.config.getCurrentCluster();
    if (!cluster) {
      const advice = 'Run in a pod, or set KUBECONFIG or --kubeconfig to a file with a current context.';
      throw new InvalidOptionError('kubeconfig', `No Kubernetes cluster is configured. ${advice}`);
    }
    this.server = cluster.server.replace(/\/+$/, '');
    this.namespace = this.config.getContextObject(this.config.getCurrentContext())?.namespace?.trim() || 'default';
  }

  requestOptions(): Promise<RequestOptions> {
    const now = performance.now();
    if (!this.current || now - this.current.readAt > REREAD_AFTER_MS)
      this.current = { options: this.read(), readAt: now };
    return this.current.options;
  }

  dropIdleConnections(): void {
    for (const socket of Object.values(this.pool?.agent.freeSockets ?? {}).flat()) socket?.destroy();
  }

  private async read(): Promise<RequestOptions> {
    const options: RequestOptions = {};
    await this.config.applyToHTTPSOptions(options);
    const certificates = [options.ca, options.cert, options.key];
    if (!this.pool || !isDeepStrictEqual(certificates, this.pool.certificates)) {
      this.dropIdleConnections();
      // The library's agent knows the kubeconfig's proxy, so it is kept and not replaced.
      this.pool = { agent: Object.assign(options.agent as Agent, { keepAlive: true }), certificates };
    }
    return { headers: options.headers, auth: options.auth, agent: this.pool.agent };
  }
}
