import { getOrAdd } from '../maps.js';
import type { Checkpoint, Mark } from '../store.js';
import { numbered, splitNumbered } from './cell.js';
import { type Documents, untilWhole } from './documents.js';
import { inGroupsOf, mapBounded } from './limiter.js';
import type { Phases } from './phases.js';
import type { Session } from './session.js';

/** A busy actor collects millions of marks in a day, too many for one partition. */
const PARTITIONS_PER_ACTOR = 16;
const MARKS_PER_READ = 20;
/** Cassandra counts a TTL by its own clock, which may run ahead of the shard's. */
const GRACE_SECONDS = 3600;
/** Cassandra refuses a TTL that ends after January 2038, so a mark that lasts longer than this gets none. */
const LONGEST_TTL_SECONDS = 366 * 86_400;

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
      const seconds = Math.max(0, Math.ceil((expiresAt - stamp / 1000) / 1000)) + GRACE_SECONDS;
      const place = { owner: markOwner(key, requestId), section: SECTION + requestId };
      phases.addStored(
        this.documents.put(place, numbered(expiresAt, body), stamp, seconds > LONGEST_TTL_SECONDS ? 0 : seconds),
      );
    }
  }

  async read(key: string, requestIds: string[]): Promise<Mark[]> {
    const byOwner = new Map<string, string[]>();
    for (const id of new Set(requestIds)) getOrAdd(byOwner, markOwner(key, id), () => []).push(SECTION + id);
    const reads = [...byOwner].flatMap(([owner, all]) =>
      inGroupsOf(MARKS_PER_READ, all).map((sections) => () => this.readSections(key, owner, sections)),
    );
    return (await mapBounded(reads, PARTITIONS_PER_ACTOR, untilWhole)).flat();
  }

  private async readSections(key: string, owner: string, sections: string[]): Promise<Mark[]> {
    const rows = await this.session.read<{ section: string; body: Buffer }>(this.select, [owner, sections]);
    return mapBounded(rows, 1, async ({ section, body: cell }) => {
      const [expiresAt, body] = splitNumbered(await this.documents.decode(owner, cell));
      return { key, requestId: section.slice(SECTION.length), body, expiresAt };
    });
  }
}
