import { randomInt } from 'node:crypto';
import { mkdir, mkdtemp, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { CoreV1Api, V1EnvVar, V1Pod } from '@kubernetes/client-node';
import type { KubernetesServer } from '../../stack/index.js';
import { PerdureProcess } from '../../support/processes.js';
import { entryOf, mountVolumes, readSecret } from './volumes.js';

const PACKAGE = fileURLToPath(new URL('../../..', import.meta.url));

export interface PodHost {
  kubernetes: KubernetesServer;
  api: CoreV1Api;
  /** Replaces a Service's `name:port` with the loopback address that stands for it. */
  resolveServices(text: string): string;
}

/** `address` is the pod's own on loopback, so it keeps the ports that its spec names. */
export type PodProcess = PerdureProcess & { address: string; pod: V1Pod };

export function portOf({ spec }: V1Pod, port: string | number): number {
  const found = spec.containers[0].ports?.find(({ name, containerPort }) => port === name || port === containerPort);
  if (!found) throw new Error(`The container has no port ${port}.`);
  return found.containerPort;
}

export function matches(selector: Record<string, string>, { metadata }: V1Pod): boolean {
  return Object.entries(selector).every(([label, value]) => metadata.labels?.[label] === value);
}

async function resolveVariable(api: CoreV1Api, { metadata }: V1Pod, address: string, { value, valueFrom }: V1EnvVar) {
  if (!valueFrom) return value === '0.0.0.0' ? address : value;
  const { secretKeyRef, fieldRef } = valueFrom;
  if (secretKeyRef) return entryOf(await readSecret(api, metadata.namespace, secretKeyRef.name), secretKeyRef.key);
  const fields = { 'status.podIP': address, 'metadata.name': metadata.name, 'metadata.namespace': metadata.namespace };
  return entryOf(fields, fieldRef.fieldPath);
}

/** Starts the built command as the image would run it in this pod. `overrides` go over the pod's variables. */
export async function startPod(host: PodHost, pod: V1Pod, overrides = {}): Promise<PodProcess> {
  const { kubernetes, api } = host;
  const { command, args, env } = pod.spec.containers[0];
  if (String(command) !== 'perdure') throw new Error(`Only the command perdure can be run here, not ${command}.`);
  const address = `127.${randomInt(1, 255)}.${randomInt(1, 255)}.${randomInt(1, 255)}`;
  const root = await mkdtemp(join(kubernetes.directory, 'pod-'));
  await mkdir(join(root, 'node_modules'));
  await symlink(PACKAGE, join(root, 'node_modules', 'perdure'));
  const relocate = await mountVolumes(api, pod, { root, claims: join(kubernetes.directory, 'claims') });

  const variables: Record<string, string | undefined> = {
    HOME: root,
    // Tests that themselves run in a pod must not lend its account.
    KUBERNETES_SERVICE_HOST: undefined,
    KUBECONFIG: pod.spec.automountServiceAccountToken
      ? await kubernetes.kubeconfigFor(pod.metadata.namespace, pod.spec.serviceAccountName)
      : undefined,
  };
  for (const variable of env) {
    variables[variable.name] = host.resolveServices(relocate(await resolveVariable(api, pod, address, variable)));
  }
  const process = new PerdureProcess(args.map(relocate), { cwd: root, env: { ...variables, ...overrides } });
  return Object.assign(process, { address, pod });
}
