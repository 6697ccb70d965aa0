import { Refusal } from '../../sdk/protocol/problem.js';
import { hasSuccessor, type ListedRun } from '../../sdk/protocol/search.js';
import { getOrAdd } from '../common/maps.js';
import type { Runtime } from '../contracts/runtime.js';
import { type Filter, matches } from './filter.js';

function asksForLatest(filter: Filter): boolean {
  if ('parts' in filter) return filter.parts.some(asksForLatest);
  return filter.op === 'not' ? asksForLatest(filter.part) : filter.op === 'latest';
}

/**
 * Judges the runs of one page. A closed run's entry is not written again when its id is reused, and the first release
 * stored no successors, so only the id's shard knows whether such a run is the latest.
 */
export class RunJudge {
  private readonly asksForLatest: boolean;
  private readonly isLatestOf = new Map<string, Promise<(runId: string) => boolean>>();

  constructor(
    private readonly router: Pick<Runtime['router'], 'read'>,
    private readonly namespace: string,
    private readonly filter: Filter,
  ) {
    this.asksForLatest = asksForLatest(filter);
  }

  /** How many ids it has asked their shards about. */
  get lookups(): number {
    return this.isLatestOf.size;
  }

  /** Whether each run matches the filter. */
  judge(runs: ListedRun[]): boolean[] | Promise<boolean[]> {
    if (!this.asksForLatest) return runs.map((run) => matches(this.filter, run, true));
    return Promise.all(runs.map((run) => this.judgeOne(run)));
  }

  private async judgeOne(run: ListedRun): Promise<boolean> {
    const [ifLatest, ifEarlier] = [matches(this.filter, run, true), matches(this.filter, run, false)];
    if (ifLatest === ifEarlier || run.status === 'RUNNING') return ifLatest;
    if (hasSuccessor(run)) return ifEarlier;
    const isLatest = await getOrAdd(this.isLatestOf, run.id, () => this.lookUp(run.id));
    return isLatest(run.runId) ? ifLatest : ifEarlier;
  }

  private async lookUp(id: string): Promise<(runId: string) => boolean> {
    try {
      // An empty page of history is the smallest answer that names the run, and every release gives it.
      const request = { kind: 'history', namespace: this.namespace, id, from: Number.MAX_SAFE_INTEGER } as const;
      const latest = await this.router.read(request);
      return (runId) => runId === latest.runId;
    } catch (error) {
      const code = error instanceof Refusal ? error.problem.code : undefined;
      if (code !== 'WORKFLOW_NOT_FOUND' && code !== 'STATE_UNREADABLE') throw error;
      // A workflow that is set aside must neither fail the search nor vanish from it.
      return () => code === 'STATE_UNREADABLE';
    }
  }
}
