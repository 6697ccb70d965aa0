import type { Command, Option } from 'commander';
import type { ScheduleDescription } from '../../../sdk/client/schedules.js';
import { duration, moment } from '../../flags.js';
import { addRemote, localFlag, requestIdFlag } from '../declare.js';
import { type InputFlags, inputFlags, readInput } from '../input.js';
import { overlay, type RunFlags, runFlags, withRunFlags } from '../run-flags.js';
import { outlook } from '../views/schedule.js';

type Spec = ScheduleDescription['spec'];
type SpecFlags = Omit<Spec, 'workflow'> & InputFlags & RunFlags & { type?: string };

export function overlapFlag(): Option {
  const policies = ['skip', 'bufferOne', 'bufferAll', 'cancel', 'terminate', 'allow'];
  return localFlag('--overlap <policy>', 'when an earlier run is still open').choices(policies);
}

function specFlags(purpose: 'create' | 'update'): Option[] {
  return [
    localFlag('--type <type>', 'the workflow to start').makeOptionMandatory(purpose === 'create'),
    localFlag('--cron <expression>', 'when it is due').conflicts('every'),
    localFlag('--every <duration>', 'an interval, in place of --cron', duration),
    localFlag('--time-zone <name>', 'an IANA name, for --cron'),
    localFlag('--jitter <duration>', 'start each run up to this much late', duration),
    localFlag('--start-at <time>', 'nothing is due before this', moment),
    localFlag('--end-at <time>', 'nothing is due after this', moment),
    overlapFlag(),
    localFlag('--catch-up-window <duration>', 'a time missed by more than this starts nothing', duration),
    ...inputFlags(),
    ...runFlags(purpose),
    requestIdFlag(),
  ];
}

async function withSpecFlags(base: Spec, flags: SpecFlags): Promise<Spec> {
  const { type, cron, every, timeZone, jitter, startAt, endAt, overlap, catchUpWindow } = flags;
  const kept = { ...base };
  if (cron !== undefined) kept.every = undefined;
  if (every !== undefined) Object.assign(kept, { cron: undefined, timeZone: undefined });
  const workflow = withRunFlags(overlay(base.workflow, { type, input: await readInput(flags) }), flags);
  return overlay(kept, { cron, every, timeZone, jitter, startAt, endAt, overlap, catchUpWindow, workflow });
}

export function addScheduleWrites(group: Command): void {
  addRemote<SpecFlags & { type: string; paused?: boolean; replace?: boolean }>(group, {
    syntax: 'create <id>',
    summary: 'create a schedule',
    flags: [
      ...specFlags('create'),
      localFlag('--paused', 'create it paused'),
      localFlag('--replace', 'if it exists, replace its whole spec'),
    ],
    examples: [
      'schedule create billing --type bill --cron "0 2 * * *" --time-zone Europe/Berlin',
      'schedule create sync --type sync --every 90s --input-file sync.yaml --replace',
    ],
    async run({ client, flags, show }, id) {
      const { type, paused, replace, requestId } = flags;
      const spec = await withSpecFlags({ workflow: { type } }, flags);
      const schedule = await client.schedules[replace ? 'upsert' : 'create'](id, spec, { paused, requestId });
      await show(schedule, outlook(schedule));
    },
  });
  addRemote<SpecFlags>(group, {
    syntax: 'update <id>',
    summary: 'change the parts of a schedule that the flags name',
    details: 'To remove a part, use "create --replace".',
    flags: specFlags('update'),
    examples: ['schedule update billing --cron "30 3 * * *"'],
    async run({ client: { schedules }, flags, show }, id) {
      const spec = await withSpecFlags((await schedules.describe(id)).spec, flags);
      const schedule = await schedules.update(id, spec, { requestId: flags.requestId });
      await show(schedule, outlook(schedule));
    },
  });
}
