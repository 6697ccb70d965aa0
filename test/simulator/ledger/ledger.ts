import type { World } from '../world/world.js';
import { Commits } from './commits.js';
import { Effects } from './effects.js';
import { Requests } from './requests.js';

/** What has really happened, kept outside every node: the records that landed, and what clients and workers saw. */
export class Ledger {
  readonly commits: Commits;
  readonly effects: Effects;
  readonly requests: Requests;

  constructor(world: World) {
    this.commits = new Commits(world);
    this.effects = new Effects(this.commits);
    this.requests = new Requests(this.commits);
  }
}
