import type { Replacement, Stored } from './documents.js';
import type { Write, Writer } from './writer.js';

/** Keeps an actor's mutation small, whatever a checkpoint holds. */
const MAX_MUTATION_STATEMENTS = 6;

/** A checkpoint's writes, up to but without the shard's own row, in the order in which they must become durable. */
export class Phases {
  /** What other rows name: the parts of large bodies, and the lists of buckets. */
  private readonly foundations: Write[] = [];
  private readonly rows: Write[] = [];
  /** Each goes as one mutation. */
  private readonly states: Write[][] = [];
  /** Deletions that must wait until the rows which replace theirs are there. */
  private readonly cleanups: Write[][] = [];
  private readonly actors = new Map<string, Write[]>();

  addFoundations(writes: Write[]): void {
    for (const write of writes) this.foundations.push(write);
  }

  addRow(write: Write): void {
    this.rows.push(write);
  }

  addStored({ parts, head }: Stored): void {
    this.addFoundations(parts);
    this.addRow(head);
  }

  addState({ parts, mutation }: Replacement): void {
    this.addFoundations(parts);
    this.states.push(mutation);
  }

  addCleanup(write: Write): void {
    this.cleanups.push([write]);
  }

  addActor(partition: string, mutation: Write[]): void {
    this.actors.set(partition, mutation);
  }

  async write(writer: Writer): Promise<void> {
    await writer.write(this.foundations);
    await writer.write(this.joinActors(), this.states);
    await writer.writeAtomically([...this.actors.values(), ...this.cleanups]);
  }

  /** Moves rows into the mutation of the actor whose partition they share, and returns the rest. */
  private joinActors(): Write[] {
    return this.rows.filter((write) => {
      const mutation = this.actors.get(write.partition);
      if (!mutation || mutation.length >= MAX_MUTATION_STATEMENTS) return true;
      mutation.push(write);
      return false;
    });
  }
}
