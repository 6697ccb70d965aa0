import type { BodyOrSize, Checkpoint } from '../store.js';
import type { Documents } from './documents.js';
import type { Phases } from './phases.js';
import type { PointReads } from './point-reads.js';

export const actorOwner = (key: string) => `actor:${key}`;

export class Actors {
  constructor(
    private readonly documents: Documents,
    private readonly points: PointReads,
  ) {}

  plan({ actors, stamp }: Checkpoint, phases: Phases): void {
    for (const { key, body, isFirst } of actors) {
      const owner = actorOwner(key);
      const { parts, mutation } =
        isFirst && body !== undefined
          ? this.documents.createState(owner, body, stamp)
          : this.documents.replaceState(owner, body, stamp);
      phases.addFoundations(parts);
      phases.addActor(owner, mutation);
    }
  }

  read(key: string, maxBytes = Infinity): Promise<BodyOrSize | undefined> {
    return this.points.readStateWithin(actorOwner(key), maxBytes);
  }
}
