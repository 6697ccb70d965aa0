import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as today from 'perdure/client';
import { onTestFinished } from 'vitest';
import { startBalancer } from '../cluster/balancer.js';
import { killProcesses, startPerdure } from '../support/processes.js';
import type { Release } from './install.js';

const WORKFLOWS = fileURLToPath(new URL('workflows.ts', import.meta.url));

/** A user's workers and clients, of a release or else of the checkout. They end with the test. */
export class Application {
  readonly folder = mkdtempSync(join(tmpdir(), 'perdure-release-'));
  private readonly ledgerPath = join(this.folder, 'ledger');
  private readonly workflows: string;

  constructor(private readonly release?: Release) {
    this.workflows = release?.copyModule(WORKFLOWS, this.folder) ?? WORKFLOWS;
    onTestFinished(async () => {
      await killProcesses();
      rmSync(this.folder, { recursive: true, force: true });
    });
  }

  /** Starts a balancer that follows changes to `nodeUrls`, and gives its URL. */
  async balancer(nodeUrls: string[]): Promise<string> {
    const { url, close } = await startBalancer(nodeUrls);
    onTestFinished(close);
    return url;
  }

  /** Starts a worker, and gives a client. */
  async connect(url: string, taskQueue = 'default'): Promise<today.Client> {
    const options = { command: this.release?.command, env: { LEDGER: this.ledgerPath } };
    await startPerdure(['worker', this.workflows, '--url', url, '--task-queue', taskQueue], options);
    const { Client } = (this.release?.load('perdure/client') ?? today) as typeof today;
    const client = new Client({ url });
    onTestFinished(() => client.close());
    return client;
  }

  /** A line for each execution of an activity, sorted. */
  ledger(): string[] {
    return readFileSync(this.ledgerPath, 'utf8').trimEnd().split('\n').sort();
  }
}
