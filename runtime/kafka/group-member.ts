import kafkajs from 'kafkajs';
import { type Backoff, backoffMs } from '../../sdk/backoff.js';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import { waitAtMost } from '../common/pacing.js';
import type { Coordinator } from './coordinator.js';
import { describeError, isRetriable, kafkaErrorType } from './kafka-errors.js';
import {
  heartbeat,
  type JoiningMember,
  joinGroup,
  leaveGroup,
  type MemberAssignment,
  type Membership,
  syncGroup,
} from './wire/requests.js';

export const SESSION_TIMEOUT_MS = 6000;
const REBALANCE_TIMEOUT_MS = 10_000;
export const HEARTBEAT_INTERVAL_MS = 350;
/** While a rebalance is expected. Used always, it would keep an idle node busy. */
export const QUICK_HEARTBEAT_INTERVAL_MS = 25;
const QUICK_HEARTBEATS = 120;
const RETRY_BACKOFF: Backoff = { firstMs: 50, longestMs: 500 };
/** Fewer failures in a row are routine, as when the coordinator moves or a new cluster creates its topic of offsets. */
const FAILURES_BEFORE_TROUBLE = 6;

/** How a group's members describe themselves, and how its leader shares out the partitions. */
export interface Assigner {
  protocol(subscription: { topics: string[] }): { name: string; metadata: Buffer };
  assign(group: { members: JoiningMember[]; topics: string[] }): Promise<MemberAssignment[]>;
}

export interface MemberOptions {
  coordinator: Coordinator;
  topic: string;
  /** Called for each join. */
  assigner(): Assigner;
  onAssigned(partitions: number[], generation: number): void;
  /** It has given up: the group refuses it, or it could not join at all. */
  onFailed(error: unknown): void;
  clock: Clock;
  log: Log;
}

/** Resolves also if the member was gone already. */
export async function removeMember(coordinator: Coordinator, memberId: string): Promise<void> {
  const send = () => coordinator.send(leaveGroup(coordinator.groupId, memberId));
  try {
    // The second try goes to the new coordinator, if it has moved.
    await send().catch((error: unknown) => (isRetriable(error) ? send() : Promise.reject(error)));
  } catch (error) {
    if (kafkaErrorType(error) !== 'UNKNOWN_MEMBER_ID') throw error;
  }
}

/**
 * Joins a consumer group and stays in it. Once it has partitions, it waits out a coordinator that does not answer for
 * any length of time. That is safe because the group only proposes owners, and the store fences them.
 */
export class GroupMember {
  /** Undefined while it has to join. */
  membership: Membership | undefined;
  private id = '';
  private hasJoined = false;
  private mustRejoin = false;
  private failures = 0;
  private quickHeartbeats = 0;
  private wake: (() => void) | undefined;
  private running: Promise<void> | undefined;
  private stopped = false;

  constructor(private readonly options: MemberOptions) {}

  start(): void {
    this.running = this.run();
  }

  /** Only the answer to a heartbeat tells of a rebalance, and the whole group waits for the last member to learn. */
  expectRebalance(): void {
    this.quickHeartbeats = QUICK_HEARTBEATS;
    this.wake?.();
  }

  /** If this member leads the group, that begins a rebalance. */
  rejoin(): void {
    this.mustRejoin = true;
    this.wake?.();
  }

  /** No more callbacks follow. */
  stop(): void {
    this.stopped = true;
    this.wake?.();
  }

  async leave(): Promise<void> {
    this.stop();
    // This also ends a join that waits for other members.
    await this.sayGoodbye();
    await this.running;
    // A first join may have been given its id meanwhile, and the group would wait for it.
    await this.sayGoodbye();
  }

  private async sayGoodbye(): Promise<void> {
    const { id } = this;
    this.id = '';
    if (id !== '') await removeMember(this.options.coordinator, id);
  }

  private async run(): Promise<void> {
    const { coordinator, clock, log } = this.options;
    while (!this.stopped) {
      const delayMs = await this.step().then(
        () => {
          if (this.failures >= FAILURES_BEFORE_TROUBLE) {
            log.info({ group: coordinator.groupId }, "reaches the consumer group's coordinator again");
          }
          this.failures = 0;
          if (!this.membership || this.mustRejoin) return 0;
          if (this.quickHeartbeats === 0) return HEARTBEAT_INTERVAL_MS;
          this.quickHeartbeats--;
          return QUICK_HEARTBEAT_INTERVAL_MS;
        },
        (error: unknown) => this.onError(error),
      );
      if (this.stopped || delayMs === 0) continue;
      await waitAtMost(clock, delayMs, (done) => {
        this.wake = done;
      });
    }
  }

  private async step(): Promise<void> {
    try {
      if (this.membership && !this.mustRejoin) await this.options.coordinator.send(heartbeat(this.membership));
      else await this.join();
    } catch (error) {
      const type = kafkaErrorType(error);
      const { memberId } = error as { memberId?: string };
      if (memberId !== undefined) this.id = memberId;
      else if (type === 'UNKNOWN_MEMBER_ID') this.id = '';
      else if (type !== 'REBALANCE_IN_PROGRESS' && type !== 'ILLEGAL_GENERATION') throw error;
      this.membership = undefined;
    }
  }

  private async join(): Promise<void> {
    const { coordinator, topic, onAssigned } = this.options;
    const { groupId } = coordinator;
    const topics = [topic];
    const assigner = this.options.assigner();
    this.membership = undefined;
    this.mustRejoin = false;
    const { memberId, generationId, leaderId, members } = await coordinator.send(
      joinGroup({
        groupId,
        memberId: this.id,
        sessionTimeout: SESSION_TIMEOUT_MS,
        rebalanceTimeout: REBALANCE_TIMEOUT_MS,
        groupProtocols: [assigner.protocol({ topics })],
      }),
    );
    this.id = memberId;
    if (this.stopped) return;
    const membership = { groupId, memberId, generationId };
    const assignments = leaderId === memberId ? await assigner.assign({ members, topics }) : [];
    const { memberAssignment } = await coordinator.send(syncGroup(membership, assignments));
    if (this.stopped) return;
    this.membership = membership;
    this.hasJoined = true;
    onAssigned(
      kafkajs.AssignerProtocol.MemberAssignment.decode(memberAssignment)?.assignment[topic] ?? [],
      generationId,
    );
  }

  /** Gives the time until the next try. */
  private onError(error: unknown): number {
    const { coordinator, onFailed, log } = this.options;
    if (this.stopped) return 0;
    const isTrouble = ++this.failures === FAILURES_BEFORE_TROUBLE;
    if (!isRetriable(error) || (isTrouble && !this.hasJoined)) {
      this.stop();
      onFailed(error);
    } else if (isTrouble) {
      const fields = { group: coordinator.groupId, cause: describeError(error) };
      log.warn(fields, "cannot reach the consumer group's coordinator, and keeps its partitions meanwhile");
    }
    return backoffMs(RETRY_BACKOFF, this.failures);
  }
}
