import { relative } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import type { Log } from '../../runtime/common/logging.js';
import { messageOf } from '../../sdk/errors/index.js';
import { Changes, foldersAround } from './changes.js';
import { followImports } from './imports.js';

const POLL_INTERVAL_MS = 250;

/** Notices when the user's code changes. Make it before that code is first imported. */
export class Reloader {
  private readonly imports = followImports();
  private readonly changes = new Changes();
  private loadedAt = Date.now();
  /** After a failure, what is missing may appear in one of these. */
  private folders: string[] = [];

  constructor(private readonly log: Log) {}

  /** Calls `reload` after each change, one call at a time, until `signal` aborts. */
  async watch(reload: () => Promise<void>, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const [changed] = this.changes.among([...this.imports.files(), ...this.folders], this.loadedAt);
      if (changed !== undefined) await this.attempt(reload, changed);
      await setTimeout(POLL_INTERVAL_MS);
    }
  }

  private async attempt(reload: () => Promise<void>, changed: string): Promise<void> {
    this.log.info({ changed: relative('.', changed) || '.' }, 'reloading');
    this.loadedAt = Date.now();
    this.folders = [];
    this.imports.forget();
    try {
      await reload();
    } catch (error) {
      this.folders = foldersAround(this.imports.files());
      this.changes.among(this.folders);
      this.log.error({ reason: messageOf(error) }, 'the reload failed, so the last good worker keeps running');
    }
  }
}
