import { ScheduleExistsError, ScheduleNotFoundError, workflow } from 'perdure';
import { expect, test } from 'vitest';
import { describeModes } from '../support/modes.js';
import { http, range, statusOf, waiter } from './shorthand.js';

const HOUR = 3_600_000;
/** Ten hours of due times that have all passed, so that only the test starts runs. */
const PAST = Date.UTC(2020, 0, 1);
const ended = { every: '1h', startAt: PAST, endAt: PAST + 9 * HOUR };

const report = workflow('report', (ctx, input: unknown) => ({ input, schedule: ctx.info.schedule }));

describeModes('schedules', (mode) => {
  const recent = async (id = 'job') => (await mode.client.schedules.describe(id)).recent;
  const statuses = async (id = 'job') => (await recent(id)).map(({ status }) => status).reverse();
  const untilStarted = (count) =>
    expect.poll(async () => (await recent()).filter(({ runId }) => runId).length).toBe(count);

  test('starts a run for each due time, which reads that time and its input', async () => {
    await mode.worker({ workflows: [report] });
    const input = new Map([['big', 1n]]);
    const spec = { every: 100, jitter: 50, overlap: 'bufferAll', workflow: { type: report, input } };
    const { next } = await mode.client.schedules.create('job', spec);
    const runAt = (time) => {
      const stamp = new Date(time).toISOString().replace(/\.000|[-:.]/g, '');
      return mode.client.handle(`job-${stamp.toLowerCase()}`);
    };
    await expect.poll(async () => (await recent())[0]?.time ?? 0).toBeGreaterThan(next[2]);
    for (const time of next.slice(0, 3)) {
      expect(await runAt(time).result()).toEqual({ input, schedule: { id: 'job', time: new Date(time) } });
    }
    await mode.client.schedules.delete('job');
  });

  test('is created, listed, updated, paused, resumed and deleted', async () => {
    const { schedules } = mode.client;
    const id = 'a/b "ü" ?#%';
    const spec = { cron: '0 0 1 1 *', timeZone: 'Asia/Tokyo', startAt: '2100-06-01', workflow: 'waiter' };
    expect((await schedules.create(id, spec)).next[0]).toBe(Date.parse('2101-01-01T00:00+09:00'));
    await expect(schedules.create(id, spec)).rejects.toThrow(ScheduleExistsError);
    expect(await schedules.list()).toMatchObject([{ id, paused: false }]);

    expect(await schedules.pause(id, 'audit')).toMatchObject({ paused: true, note: 'audit', next: [] });
    const { updatedAt } = await schedules.upsert(id, { ...spec, timeZone: 'UTC' });
    expect(await schedules.upsert(id, { ...spec, timeZone: 'UTC' })).toMatchObject({ paused: true, updatedAt });
    expect((await schedules.resume(id)).next[0]).toBe(Date.UTC(2101, 0, 1));

    await schedules.delete(id);
    await expect(schedules.describe(id)).rejects.toThrow(ScheduleNotFoundError);
    await expect(schedules.trigger(id)).rejects.toThrow(ScheduleNotFoundError);
    expect(await schedules.list()).toEqual([]);
  });

  test('Impossible date: 31 February is refused over HTTP, naming the field', async () => {
    const spec = { cron: '0 0 31 2 *', workflow: { type: 'waiter' } };
    const { status, body } = await http(mode, '/schedules', { id: 'job', spec });
    expect([status, body.detail]).toEqual([400, 'spec.cron "0 0 31 2 *" names a date that never comes.']);
    expect(await mode.client.schedules.list()).toEqual([]);
  });

  test.each([
    ['skip', ['RUNNING'], 0],
    ['bufferOne', ['RUNNING'], 1],
    ['cancel', ['CANCELED', 'RUNNING'], 0],
    ['terminate', ['TERMINATED', 'RUNNING'], 0],
    ['allow', ['RUNNING', 'RUNNING'], 0],
  ])('under %s, a second trigger leaves %j', async (overlap, expected, buffered) => {
    await mode.worker({ workflows: [waiter] });
    await mode.client.schedules.create('job', { ...ended, overlap, workflow: waiter });
    await mode.client.schedules.trigger('job');
    await mode.client.schedules.trigger('job');
    await untilStarted(expected.length);
    expect(await statuses()).toEqual(expected);
    const runs = (await recent()).map(({ workflowId }) => statusOf(mode.client.handle(workflowId)));
    expect((await Promise.all(runs)).reverse()).toEqual(expected);
    expect((await mode.client.schedules.describe('job')).buffered).toBe(buffered);
  });

  test('a run is open until its chain ends', async () => {
    const rolls = workflow('rolls', (ctx, again: boolean) =>
      again ? ctx.continueAsNew(false) : ctx.receive('finish'),
    );
    await mode.worker({ workflows: [rolls] });
    await mode.client.schedules.create('job', { ...ended, workflow: { type: rolls, input: true } });
    await mode.client.schedules.trigger('job');
    await untilStarted(1);
    const [{ workflowId, runId }] = await recent();
    await expect.poll(() => statusOf(mode.client.handle(workflowId, { runId }))).toBe('CONTINUED_AS_NEW');
    expect((await mode.client.schedules.trigger('job', { overlap: 'bufferOne' })).buffered).toBe(1);
    await mode.client.handle(workflowId).signal('finish');
    await expect.poll(statuses).toEqual(['COMPLETED', 'RUNNING']);
  });

  test('a repeated request starts one run, and deleting the schedule leaves it open', async () => {
    await mode.client.schedules.create('job', { ...ended, overlap: 'allow', workflow: waiter }, { paused: true });
    const first = await mode.client.schedules.trigger('job', { requestId: 'once' });
    expect(await mode.client.schedules.trigger('job', { requestId: 'once' })).toEqual(first);
    await untilStarted(1);
    await mode.client.schedules.delete('job');
    expect(await statusOf(mode.client.handle(first.recent[0].workflowId))).toBe('RUNNING');
  });

  test('a backfill runs past times in order, and passes over an id that is taken', async () => {
    await mode.worker({ workflows: [report] });
    await mode.client.execute(report, 'by hand', { id: 'job-20200101t020000z' });
    await mode.client.schedules.create('job', { ...ended, workflow: report });
    await mode.client.schedules.backfill('job', { from: PAST, to: PAST + 4 * HOUR, overlap: 'bufferAll' });
    await expect.poll(statuses).toEqual(range(4).map(() => 'COMPLETED'));
    expect((await recent()).map(({ time }) => (time - PAST) / HOUR)).toEqual([4, 3, 1, 0]);
    expect((await mode.client.schedules.describe('job')).counts).toEqual({ started: 4, skipped: 1, missed: 0 });
  });
});
