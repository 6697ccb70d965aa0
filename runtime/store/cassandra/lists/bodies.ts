import { inGroupsOf } from '../../../common/concurrently.js';
import { getOrAdd } from '../../../common/maps.js';
import { type Written, wallTimeOf } from '../../lists.js';
import type { Documents } from '../documents.js';
import type { Phases } from '../phases.js';
import type { Session } from '../session.js';
import { ttlUntil } from '../ttl.js';
import { type Member, memberKey } from './roster.js';

/** A run whose body was ever longer keeps it in a partition of its own. */
const MAX_INLINE_CHARACTERS = 16 * 1024;
const BODIES_PER_READ = 20;

/** A member, and the partition of its slot. */
export type Located = Member & { owner: string };

/** Sorts before the roster and its parts, so that replacing those spares it. */
const sectionOf = (member: Member) => `listed:${memberKey(member)}`;
const ownPartition = (owner: string, member: Member) => `listed:${memberKey(member)}:${owner}`;

/** Each run's one body. Those of a slot share its partition, and so one batch. */
export class Bodies {
  private readonly select: string;

  constructor(
    private readonly session: Session,
    private readonly documents: Documents,
  ) {
    this.select = `SELECT section, body FROM ${documents.table} WHERE owner = ? AND section IN ? AND major = 0 AND minor = 0`;
  }

  plan(owner: string, member: Member, body: string, written: Written, phases: Phases): void {
    const { documents } = this;
    const place = { owner, section: sectionOf(member) };
    const { stamp } = written;
    const ttl = ttlUntil(member.expiresAt, wallTimeOf(written));
    if (member.size <= MAX_INLINE_CHARACTERS) {
      phases.addStored(documents.put(place, body, stamp, ttl));
    } else {
      phases.addState(documents.replaceState(ownPartition(owner, member), body, stamp, ttl));
      phases.addCleanup(documents.dropRow(place, stamp));
    }
  }

  /** Leaves out a run that a checkpoint is still adding. */
  async read(runs: Located[]): Promise<Map<Located, string>> {
    const bodies = new Map<Located, string>();
    const slots = new Map<string, Located[]>();
    for (const run of runs) getOrAdd(slots, run.owner, () => []).push(run);
    const readGroup = async (owner: string, group: Located[]) => {
      const rows = await this.session.read<{ section: string; body: Buffer }>(this.select, [
        owner,
        group.map(sectionOf),
      ]);
      const cells = new Map(rows.map(({ section, body }) => [section, body]));
      for (const run of group) {
        const cell = cells.get(sectionOf(run));
        const body = await (cell
          ? this.documents.decode(owner, cell)
          : this.documents.readState(ownPartition(owner, run)));
        if (body !== undefined) bodies.set(run, body);
      }
    };
    await Promise.all(
      [...slots].flatMap(([owner, all]) => inGroupsOf(BODIES_PER_READ, all).map((group) => readGroup(owner, group))),
    );
    return bodies;
  }
}
