import { mapConcurrently } from '../../common/concurrently.js';
import { getOrAdd } from '../../common/maps.js';
import { timeOf } from '../lists.js';
import { compareSpans } from '../order.js';
import type { Checkpoint, FeedChunk } from '../store.js';
import { numbered, splitNumbered } from './cell.js';
import type { Documents } from './documents.js';
import type { OwnCells } from './own-cells.js';
import type { Phases } from './phases.js';
import type { PointReads } from './point-reads.js';
import type { Long, Session } from './session.js';
import { ttlUntil } from './ttl.js';

/** Part of the stored format. */
const BUCKET_MS = 60_000;
const CHUNKS_PER_READ = 8;
const NAMESPACES_AT_ONCE = 64;
const SECTION = 'chunk';
/** How far the directory runs ahead of the last position, so that most checkpoints leave it alone. */
const SPARE_POSITIONS = 16_384;

/** The chunks that expire in one minute, and bounds on the lowest and highest `last` among them. */
type Bucket = [minute: number, lowest: number, highest: number];

const directoryOwner = (shard: number, namespace: string) => `feed:${shard}:${namespace}`;
const bucketOwner = (shard: number, namespace: string, minute: number) => `chunks:${shard}:${minute}:${namespace}`;
const decodeDirectory = (text = '[]'): Bucket[] => JSON.parse(text);
const minuteOf = ({ expiresAt }: FeedChunk) => Math.ceil(expiresAt / BUCKET_MS);

function withChunks(directory: Bucket[], chunks: FeedChunk[]): Bucket[] {
  const buckets = new Map(directory.map((bucket) => [bucket[0], bucket]));
  for (const chunk of chunks) {
    const { last } = chunk;
    const [minute, lowest, highest] = buckets.get(minuteOf(chunk)) ?? [minuteOf(chunk), last, -1];
    buckets.set(minute, [minute, Math.min(lowest, last), last > highest ? last + SPARE_POSITIONS : highest]);
  }
  // A feed only grows, so no stored chunk ends after these. Earlier buckets lose their spare positions, or a read of a
  // slow feed would have to ask them all.
  const newest = chunks.reduce((latest, chunk) => (chunk.last > latest.last ? chunk : latest));
  return [...buckets.values()].map(([minute, lowest, highest]) => [
    minute,
    lowest,
    minute === minuteOf(newest) ? highest : Math.min(highest, newest.last),
  ]);
}

/** A bucket is one partition and expires as a whole. One cell lists the live buckets, so no read meets the others. */
export class Feed {
  private readonly select: string;

  constructor(
    private readonly session: Session,
    private readonly documents: Documents,
    private readonly points: PointReads,
  ) {
    this.select = `SELECT major, minor, body FROM ${documents.table}
      WHERE owner = ? AND section = '${SECTION}' AND major >= ? AND major <= ? LIMIT ${CHUNKS_PER_READ}`;
  }

  async plan(checkpoint: Checkpoint, cells: OwnCells, phases: Phases): Promise<void> {
    const namespaces = new Map<string, FeedChunk[]>();
    for (const chunk of checkpoint.feed) getOrAdd(namespaces, chunk.namespace, () => []).push(chunk);
    await mapConcurrently([...namespaces], NAMESPACES_AT_ONCE, ([namespace, chunks]) =>
      this.append(checkpoint, namespace, chunks, cells, phases),
    );
  }

  async read(shard: number, namespace: string, from: number): Promise<FeedChunk[]> {
    const directory = decodeDirectory(await this.points.readState(directoryOwner(shard, namespace)));
    const buckets = directory.filter(([, , highest]) => highest >= from);
    // The directory of an idle feed may outlive its first buckets.
    for (let start = from; buckets.some(([, , highest]) => highest >= start); ) {
      const end = Math.min(...buckets.map(([, , highest]) => highest).filter((highest) => highest >= start));
      // Usually one, but bounds may overlap, and a new owner may repeat positions in a later minute.
      const minutes = buckets.filter(([, lowest, highest]) => lowest <= end && highest >= start);
      const pages = await Promise.all(minutes.map(([minute]) => this.readBucket(shard, namespace, minute, start, end)));
      const chunks = pages.flat().sort(compareSpans).slice(0, CHUNKS_PER_READ);
      if (chunks.length > 0) {
        return chunks.filter(
          (chunk, index) => index === 0 || compareSpans(chunks[index - 1] as FeedChunk, chunk) !== 0,
        );
      }
      start = end + 1;
    }
    return [];
  }

  private async append(
    { shard, stamp }: Checkpoint,
    namespace: string,
    chunks: FeedChunk[],
    cells: OwnCells,
    phases: Phases,
  ) {
    const owner = directoryOwner(shard, namespace);
    const stored = decodeDirectory(await cells.readState(owner));
    const now = timeOf({ stamp });
    const live = stored.filter(([minute]) => minute * BUCKET_MS > now);
    const directory = withChunks(live, chunks);
    for (const chunk of chunks) {
      const { first, last, body, expiresAt } = chunk;
      const place = {
        owner: bucketOwner(shard, namespace, minuteOf(chunk)),
        section: SECTION,
        major: last,
        minor: first,
      };
      phases.addStored(this.documents.put(place, numbered(expiresAt, body), stamp, ttlUntil(expiresAt, now)));
    }
    const ttl = ttlUntil(Math.max(...directory.map(([minute]) => minute)) * BUCKET_MS, now);
    cells.planState(owner, JSON.stringify(directory), ttl, phases);
  }

  private async readBucket(shard: number, namespace: string, minute: number, from: number, to: number) {
    const owner = bucketOwner(shard, namespace, minute);
    const rows = await this.session.read<{ major: Long; minor: Long; body: Buffer }>(this.select, [owner, from, to]);
    return mapConcurrently(rows, 1, async ({ major, minor, body: cell }): Promise<FeedChunk> => {
      const [expiresAt, body] = splitNumbered(await this.documents.decode(owner, cell));
      return { namespace, first: minor.toNumber(), last: major.toNumber(), body, expiresAt };
    });
  }
}
