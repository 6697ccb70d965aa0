import { onTestFinished } from 'vitest';
import { silentLogger } from '../../sdk/logger.js';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';
import type { Channel, FromWorker, ToWorker } from '../../sdk/protocol/worker.js';
import { Worker, type WorkerOptions } from '../../sdk/worker/index.js';

export const FENCE = { shard: 0, epoch: 2, round: 2 };

/** A worker whose runtime only welcomes and syncs it. The test sends everything else. */
export function scriptedWorker(options: WorkerOptions) {
  const heard: FromWorker[] = [];
  let channel: Channel<ToWorker>;
  const worker = new Worker({ logger: silentLogger, shutdownGrace: 0, ...options }, (opened) => {
    channel = opened;
    return {
      close() {},
      send(message) {
        heard.push(message);
        if (message.type !== 'hello') return;
        opened.send({ type: 'welcome', limits: DEFAULT_LIMITS });
        opened.send({ type: 'sync', ...FENCE });
      },
    };
  });
  onTestFinished(() => worker.shutdown());
  return {
    worker,
    heard,
    of: (type: FromWorker['type']) => heard.filter((message) => message.type === type),
    send: (...messages: ToWorker[]) => {
      for (const message of messages) channel.send(message);
    },
    drop: () => channel.close(),
  };
}

export function activityTask(taskId: string, fields = {}): ToWorker {
  const run = { workflowId: 'w', runId: 'r', workflowType: 'flow', secret: 's' };
  const attempt = { seq: 1, name: 'work', attempt: 1, scheduledAt: 0, startedAt: 0, timeout: 60_000 };
  return { type: 'activityTask', ...FENCE, taskId, ...run, ...attempt, ...fields };
}

export function workflowTask(taskId: string, fields = {}): ToWorker {
  const run = { workflowId: taskId, runId: 'r' };
  const names = { namespace: 'default', taskQueue: 'default', workflowType: 'flow', firstRunId: 'r' };
  const events = [{ type: 'workflowStarted' as const, ...run, ...names, attempt: 1, index: 0, at: 0 }];
  return { type: 'workflowTask', ...FENCE, taskId, ...run, events, through: 1, processed: 0, now: 0, ...fields };
}
