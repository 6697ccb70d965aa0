import { inGroupsOf, mapConcurrently } from '../../common/concurrently.js';
import { getOrAdd } from '../../common/maps.js';
import { timeOf } from '../lists.js';
import type { Checkpoint, Mark } from '../store.js';
import { numbered, splitNumbered } from './cell.js';
import { type Documents, untilWhole } from './documents.js';
import type { Phases } from './phases.js';
import type { Session } from './session.js';
import { ttlUntil } from './ttl.js';

/** A busy actor collects millions of marks in a day, too many for one partition. */
const PARTITIONS_PER_ACTOR = 16;
const MARKS_PER_READ = 20;
const SECTION = 'mark:';

function markOwner(key: string, requestId: string): string {
  let sum = 0;
  for (let index = 0; index < requestId.length; index++) sum += requestId.charCodeAt(index);
  return `marks:${sum % PARTITIONS_PER_ACTOR}:${key}`;
}

export class Marks {
  private readonly select: string;

  constructor(
    private readonly session: Session,
    private readonly documents: Documents,
  ) {
    this.select = `SELECT section, body FROM ${documents.table} WHERE owner = ? AND section IN ? AND major = 0 AND minor = 0`;
  }

  plan({ marks, stamp }: Checkpoint, phases: Phases): void {
    for (const { key, requestId, body, expiresAt } of marks) {
      const place = { owner: markOwner(key, requestId), section: SECTION + requestId };
      const ttl = ttlUntil(expiresAt, timeOf({ stamp }));
      phases.addStored(this.documents.put(place, numbered(expiresAt, body), stamp, ttl));
    }
  }

  async read(key: string, requestIds: string[]): Promise<Mark[]> {
    const byOwner = new Map<string, string[]>();
    for (const id of new Set(requestIds)) getOrAdd(byOwner, markOwner(key, id), () => []).push(SECTION + id);
    const reads = [...byOwner].flatMap(([owner, all]) =>
      inGroupsOf(MARKS_PER_READ, all).map((sections) => () => this.readSections(key, owner, sections)),
    );
    return (await mapConcurrently(reads, PARTITIONS_PER_ACTOR, untilWhole)).flat();
  }

  private async readSections(key: string, owner: string, sections: string[]): Promise<Mark[]> {
    const rows = await this.session.read<{ section: string; body: Buffer }>(this.select, [owner, sections]);
    return mapConcurrently(rows, 1, async ({ section, body: cell }) => {
      const [expiresAt, body] = splitNumbered(await this.documents.decode(owner, cell));
      return { key, requestId: section.slice(SECTION.length), body, expiresAt };
    });
  }
}
