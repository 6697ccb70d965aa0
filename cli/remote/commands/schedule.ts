import type { Command } from 'commander';
import type { BackfillOptions } from '../../../sdk/client/schedules.js';
import { moment } from '../../flags.js';
import { addRemote, localFlag, reasonFlag, requestIdFlag } from '../declare.js';
import { quoted } from '../views/format.js';
import { outlook, scheduleLines, scheduleTable } from '../views/schedule.js';
import { addScheduleWrites, overlapFlag } from './schedule-spec.js';

function addActions(group: Command): void {
  for (const method of ['pause', 'resume'] as const) {
    addRemote<{ reason?: string }>(group, {
      syntax: `${method} <id>`,
      summary: method === 'pause' ? 'start no runs until it is resumed' : 'let a paused schedule go on',
      flags: [reasonFlag(), requestIdFlag()],
      examples: [`schedule ${method} billing --reason "ticket 881"`],
      async run({ client, flags: { reason, requestId }, show }, id) {
        const schedule = await client.schedules[method](id, { reason, requestId });
        await show(schedule, outlook(schedule));
      },
    });
  }
  addRemote<Pick<BackfillOptions, 'overlap'>>(group, {
    syntax: 'trigger <id>',
    summary: 'act as if it were due now',
    flags: [overlapFlag(), requestIdFlag()],
    examples: ['schedule trigger billing --overlap allow'],
    async run({ client, flags: { overlap, requestId }, show }, id) {
      const schedule = await client.schedules.trigger(id, { overlap, requestId });
      await show(schedule, scheduleLines(schedule));
    },
  });
  addRemote<BackfillOptions>(group, {
    syntax: 'backfill <id>',
    summary: 'act on the due times of a past period',
    flags: [
      localFlag('--from <time>', 'the start of the period', moment).makeOptionMandatory(),
      localFlag('--to <time>', 'its end', moment).makeOptionMandatory(),
      overlapFlag(),
      requestIdFlag(),
    ],
    examples: ['schedule backfill billing --from 2025-01-01 --to 2025-01-31 --overlap bufferAll'],
    async run({ client, flags: { from, to, overlap, requestId }, show }, id) {
      const schedule = await client.schedules.backfill(id, { from, to, overlap, requestId });
      await show(schedule, scheduleLines(schedule));
    },
  });
}

export function addSchedule(program: Command): void {
  const group = program.command('schedule').description('start workflows at due times');
  addScheduleWrites(group);
  addRemote(group, {
    syntax: 'list',
    summary: 'list the schedules',
    examples: ['schedule list'],
    async run({ client, show }) {
      const schedules = await client.schedules.list();
      await show(schedules, scheduleTable(schedules));
    },
  });
  addRemote(group, {
    syntax: 'describe <id>',
    summary: 'show a schedule with its next and recent runs',
    examples: ['schedule describe billing'],
    async run({ client, show }, id) {
      const schedule = await client.schedules.describe(id);
      await show(schedule, scheduleLines(schedule));
    },
  });
  addActions(group);
  addRemote(group, {
    syntax: 'delete <id>',
    summary: 'delete a schedule; its open runs go on',
    flags: [requestIdFlag()],
    examples: ['schedule delete billing'],
    async run({ client, flags: { requestId }, show }, id) {
      await client.schedules.delete(id, { requestId });
      await show({ id }, `Schedule ${quoted(id)} is deleted.`);
    },
  });
}
