import type { ListedRun } from '../../sdk/client/index.js';

const PAGE = 100;

const newestFirst = (a: ListedRun, b: ListedRun) => b.startedAt - a.startedAt || (a.runId < b.runId ? 1 : -1);

/** The newest runs that match a query, kept current by a watch and bounded however fast they come. */
export class RunWindow {
  loaded = false;
  /** More runs match than are held. */
  hasOlder = false;
  private capacity = PAGE;
  private readonly runs = new Map<string, ListedRun>();

  get sorted(): ListedRun[] {
    return [...this.runs.values()].sort(newestFirst).slice(0, this.capacity);
  }

  replace(runs: ListedRun[], hasOlder: boolean): void {
    this.runs.clear();
    for (const run of runs) this.runs.set(run.runId, run);
    this.loaded = true;
    this.hasOlder = hasOlder;
  }

  change(run: ListedRun, matches: boolean): void {
    if (matches) this.runs.set(run.runId, run);
    else this.runs.delete(run.runId);
    this.hasOlder ||= this.runs.size > this.capacity;
    if (this.runs.size > 2 * this.capacity) this.replace(this.sorted, true);
  }

  /** Makes room for another page, and returns how many runs to list. */
  grow(): number {
    this.capacity += PAGE;
    return this.capacity + 1;
  }

  /** What the watch has brought is at least as new as what a list says. */
  fill(listed: ListedRun[]): void {
    for (const run of listed) if (!this.runs.has(run.runId)) this.runs.set(run.runId, run);
    this.hasOlder = this.runs.size > this.capacity;
  }
}
