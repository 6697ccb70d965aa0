import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import type { V1Pod, V1Probe } from '@kubernetes/client-node';
import { waitUntil } from '../../stack/wait.js';
import type { Release } from '../chart.js';
import { type PodProcess, portOf } from './pod.js';

const POLL_INTERVAL = 150;

async function probe({ pod, address }: PodProcess, { httpGet }: V1Probe): Promise<void> {
  const options = { host: address, port: portOf(pod, httpGet.port), path: httpGet.path, agent: false };
  // A kubelet neither checks the server's certificate nor presents one.
  const request = (httpGet.scheme === 'HTTPS' ? https : http).get({ ...options, rejectUnauthorized: false });
  const [response] = await once(request, 'response');
  response.resume();
  if (response.statusCode !== 200) throw new Error(`${httpGet.path} answered ${response.statusCode}`);
}

const setStatus = (fields: object) =>
  Object.entries(fields).map(([field, value]) => ({ op: 'add', path: `/status/${field}`, value }));

/**
 * Plays the kubelet and the volume provisioner for one namespace, so that `helm --wait`, hooks and rollouts run their
 * course. It restarts nothing: a process that ends unasked is a fault.
 */
export class Kubelet {
  /** Every process that it has started, oldest first. */
  readonly processes: PodProcess[] = [];
  /** Rejects at the first fault. Race it against whatever waits for pods. */
  readonly failed: Promise<never>;
  private readonly pods = new Map<string, { name: string; deletion: AbortController; ended: Promise<void> }>();
  private readonly loop: Promise<void>;
  private fail: (error: unknown) => void;
  private isStopped = false;

  constructor(private readonly release: Release) {
    this.failed = new Promise((_, reject) => {
      this.fail = reject;
    });
    this.failed.catch(() => {});
    this.loop = this.watch().catch(this.fail);
  }

  /** Resolves once every pod that it has started is gone, and rejects if there was a fault. */
  async drained(): Promise<void> {
    await Promise.race([this.failed, Promise.all([...this.pods.values()].map(({ ended }) => ended))]);
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await this.loop;
  }

  private async watch(): Promise<void> {
    const { api, namespace } = this.release;
    while (!this.isStopped) {
      for (const { metadata, status } of (await api.listNamespacedPersistentVolumeClaim({ namespace })).items) {
        if (status.phase === 'Bound') continue;
        const body = setStatus({ phase: 'Bound' });
        await api.patchNamespacedPersistentVolumeClaimStatus({ namespace, name: metadata.name, body });
      }
      const { items } = await api.listNamespacedPod({ namespace });
      // The API server deletes a pod at once when no machine has it.
      for (const [uid, { deletion }] of this.pods) if (!items.some((pod) => pod.metadata.uid === uid)) deletion.abort();
      for (const pod of items) if (!this.pods.has(pod.metadata.uid)) this.admit(pod);
      await sleep(POLL_INTERVAL);
    }
  }

  private admit(pod: V1Pod): void {
    const { uid, name } = pod.metadata;
    // With a real kubelet, a name is free only once its process has ended.
    const namesake = [...this.pods.values()].findLast((other) => other.name === name);
    const deletion = new AbortController();
    const ended = Promise.resolve(namesake?.ended).then(() => this.runPod(pod, deletion.signal));
    this.pods.set(uid, { name, deletion, ended: ended.catch(this.fail) });
  }

  private async runPod(pod: V1Pod, deletion: AbortSignal): Promise<void> {
    const process = await this.release.run(pod);
    this.processes.push(process);
    if (pod.spec.restartPolicy === 'Always') await this.serve(process, deletion);
    const { code, signal } = await process.exited;
    if (code !== 0) throw new Error(`${pod.metadata.name} ended with ${code ?? signal}:\n${process.output}`);
    if (!deletion.aborted) await this.report(pod, { phase: 'Succeeded' });
  }

  private async serve(process: PodProcess, deletion: AbortSignal): Promise<void> {
    const { pod } = process;
    const { startupProbe, livenessProbe, readinessProbe, lifecycle } = pod.spec.containers[0];
    const deleted = deletion.aborted ? Promise.resolve() : once(deletion, 'abort');
    const crashed = process.exited.then(() => {
      if (!deletion.aborted) throw new Error(`${pod.metadata.name} ended unasked:\n${process.output}`);
    });
    crashed.catch(this.fail);

    await process.ready();
    for (const check of [startupProbe, livenessProbe, readinessProbe].filter(Boolean)) {
      const isHopeless = () => this.isStopped;
      await waitUntil(`${pod.metadata.name} passes its probe`, () => probe(process, check), isHopeless);
    }
    this.release.route(process, true);
    const ready = { type: 'Ready', status: 'True', lastTransitionTime: new Date().toISOString() };
    await this.report(pod, { phase: 'Running', conditions: [ready] });

    await deleted;
    this.release.route(process, false);
    await sleep((lifecycle?.preStop.sleep.seconds ?? 0) * 1000);
    process.signal('SIGTERM');
  }

  private async report({ metadata: { namespace, name } }: V1Pod, status: object): Promise<void> {
    await this.release.api.patchNamespacedPodStatus({ namespace, name, body: setStatus(status) }).catch((error) => {
      if (error.code !== 404) throw error;
    });
  }
}
