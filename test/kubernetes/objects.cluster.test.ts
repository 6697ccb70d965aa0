import { workflow } from 'perdure';
import { beforeAll, describe, expect, test } from 'vitest';
import { toRuntimeSpec } from '../../controller/schedule/spec.js';
import * as order from '../../examples/order/workflows.js';
import { conditionOf, example, manifest, useInstallation } from './operator.js';
import { executions } from './workflows.js';

const installation = useInstallation(2);
const { space } = installation;
beforeAll(async () => void (await installation.release.start('controller')));

const notes = (...inputs: unknown[]) => inputs.map((input, index) => ({ id: `n${index}`, name: 'note', input }));
const timesRun = (id: string) => executions.ids.filter((each) => each === id).length;

test('the example waits for a worker, runs, takes a signal by patch, and shows its result', async () => {
  const shop = await space('shop');
  const target = 'workflow/order-1042';
  await shop.kubectl('apply', '-f', example('kubernetes/order.yaml'), '-f', example('kubernetes/standing-order.yaml'));
  const waiting = await shop.reaches(target, 'WaitingForWorker');
  expect(conditionOf(waiting, 'Ready').message).toMatch(/task queue "default".*"checkout"/);

  await shop.startWorker({ workflows: [order.checkout], activities: [order.charge, order.refund, order.ship] });
  await shop.kubectl('wait', target, '--for=jsonpath={.status.state}=awaiting approval');
  await shop.kubectl('patch', target, '--type=merge', '--patch-file', example('kubernetes/approval.yaml'));
  await shop.kubectl('wait', target, '--for=condition=Complete');

  const { status } = await shop.get(target);
  expect(status).toMatchObject({
    phase: 'Completed',
    observedGeneration: 2,
    signals: { delivered: 1, lastId: 'ok-1' },
  });
  expect(status.result).toEqual({
    receipt: 'receipt for $1200',
    shipment: 'parcel with one laptop',
    approvedBy: 'finance',
  });
  expect(await shop.client.handle('order-1042').describe()).toMatchObject({ namespace: 'shop', runId: status.runId });
  expect(await shop.kubectl('get', 'pwf')).toMatch(
    /order-1042 +checkout +Completed +True +shipping +The run completed/,
  );
  expect(await shop.kubectl('get', 'psch')).toMatch(/coffee +checkout +0 8 \* \* MON +0 +\S+T0[67]:00:00Z +True/);
  await expect.poll(() => shop.kubectl('describe', target)).toMatch(/Events:[\s\S]*Completed/);
  expect(await shop.kubectl('events', `--for=${target}`)).toMatch(
    /Started[\s\S]*SignalDelivered|SignalDelivered[\s\S]*Started/,
  );
  expect(await shop.kubectl('explain', 'workflow.spec.deletionPolicy')).toMatch(/Orphan lets it go on/);
});

test('a bad manifest or edit is refused at apply, naming the field', async () => {
  const strict = await space('strict');
  const timed = (spec: object, name = 'bad') => manifest(name, { workflow: { type: 'echo' }, ...spec }, 'Schedule');
  for (const [bad, complaint] of [
    [manifest('bad', { input: 1 }), /spec\.type: Required/],
    [manifest('bad', { type: 'echo', taskqueue: 'a' }), /spec\.taskqueue/],
    [manifest('bad', { type: 'echo', executionTimeout: '5 min' }), /spec\.executionTimeout/],
    [manifest('bad', { type: 'echo', runTimeout: '0s' }), /spec\.runTimeout.*longer than zero/],
    [manifest('bad', { type: 'echo', deletionPolicy: 'Keep' }), /spec\.deletionPolicy.*"Orphan"/],
    [manifest('bad', { type: 'echo', signals: [...notes(1), ...notes(2)] }), /spec\.signals.*duplicate/i],
    [timed({}), /exactly one of cron and every/],
    [timed({ cron: '@daily', every: '1h' }), /exactly one of cron and every/],
    [timed({ cron: '* * * * * *' }), /spec\.cron.*five fields/],
    [timed({ every: '1h', timeZone: 'Europe/Berlin' }), /spec\.timeZone.*only to cron/],
    [timed({ every: '1h' }, 'x'.repeat(64)), /metadata\.name.*63/],
  ] as const) {
    await expect(strict.apply(bad)).rejects.toThrow(complaint);
  }
  expect(await strict.names('perdure')).toEqual([]);

  await strict.apply(manifest('good', { type: 'collect', cancel: true, signals: notes({ a: 1 }, 2) }));
  for (const [edit, complaint] of [
    [{ type: 'echo' }, /spec\.type.*cannot be changed/],
    [{ executionTimeout: '1h' }, /spec\.executionTimeout.*cannot be changed/],
    [{ signals: null }, /spec\.signals.*only be appended/],
    [{ signals: notes({ a: 1 }, 2).reverse() }, /spec\.signals.*only be appended/],
    [{ signals: notes({ a: 2 }, 2) }, /spec\.signals\[0\].*cannot be changed/],
    [{ cancel: false }, /spec\.cancel.*taken back/],
  ] as const) {
    await expect(strict.patch('workflow/good', edit)).rejects.toThrow(complaint);
  }
  expect((await strict.reaches('workflow/good', 'Canceled')).status.runId).toBeUndefined();
});

describe('a Workflow', () => {
  test('runs once, however it is edited or re-created, unless idReuse allows another', async () => {
    const home = await space('reuse');
    await home.startWorker();
    const target = 'workflow/job';
    const input = { none: null, when: { $perdure: 'Date', value: '2030-01-01T00:00:00.000Z' } };
    const recreate = async (spec: object, reason: string) => {
      await home.kubectl('delete', target, '--ignore-not-found');
      await home.apply(manifest('job', { type: 'once', ...spec }));
      return (await home.reaches(target, reason)).status;
    };
    const first = await recreate({ input }, 'Completed');
    expect(first.result).toEqual(input);

    await home.patch(target, { input: 'other' });
    const edited = await home.reaches(target, 'InputChanged');
    expect([conditionOf(edited, 'Stalled').status, conditionOf(edited, 'Complete').status]).toEqual(['True', 'True']);
    expect(await recreate({ input, signals: notes(1) }, 'Completed')).toMatchObject({
      adopted: true,
      runId: first.runId,
      result: input,
      signals: { delivered: 0, skipped: 1 },
    });
    expect((await recreate({ input: 'other' }, 'IdInUse')).result).toBeUndefined();
    expect(timesRun('job')).toBe(1);

    await home.patch(target, { idReuse: 'allow' });
    const second = (await home.reaches(target, 'Completed')).status;
    expect(second.result).toBe('other');
    // Without its status, as after a crash just past the start, it still knows its run.
    await home.kubectl('patch', target, '--subresource=status', '--type=json', '-p=[{"op":"remove","path":"/status"}]');
    await home.kubectl('annotate', target, 'perdure.dev/reconcile-requested-at=now');
    expect((await home.reaches(target, 'Completed')).status).toMatchObject({
      runId: second.runId,
      lastHandledReconcileAt: 'now',
    });
    // Nor does it run again, or change its story, when someone else takes the id.
    await home.client.execute('echo', 'theirs', { id: 'job' });
    await home.patch(target, { suspend: false });
    expect((await home.reaches(target, 'Completed')).status.result).toBe('other');
    expect(timesRun('job')).toBe(2);
  });

  test('is suspended, signaled in order and once each, and told of a signal that came too late', async () => {
    const home = await space('signals');
    await home.startWorker();
    const target = 'workflow/inbox';
    const numbers = Array.from({ length: 20 }, (_, index) => index);
    await home.apply(
      manifest('inbox', { type: 'collect', suspend: true, deletionPolicy: 'Orphan', signals: notes(0) }),
    );
    expect((await home.reaches(target, 'Suspended')).status.runId).toBeUndefined();
    await home.patch(target, { suspend: false });
    await home.reaches(target, 'Running');
    await home.patch(target, { suspend: true, signals: notes(...numbers) });
    await home.reaches(target, 'Suspended');
    expect((await home.client.handle('inbox').describe()).paused).toBe(true);

    await home.kubectl('delete', target);
    await home.apply(manifest('inbox', { type: 'collect', signals: notes(...numbers, 'end') }));
    expect((await home.reaches(target, 'Completed')).status).toMatchObject({ adopted: true, result: numbers });

    await home.patch(target, { signals: notes(...numbers, 'end', 'late') });
    const late = await home.reaches(target, 'SignalNotDelivered');
    expect([late.status.signals.delivered, conditionOf(late, 'Stalled').message]).toEqual([
      21,
      expect.stringMatching(/n21/),
    ]);
  });

  test('is canceled, deleted as its policy says, and removed after its TTL', async () => {
    const home = await space('endings');
    await home.startWorker();
    const policies = ['Cancel', 'Terminate', 'Orphan'];
    await home.client.start('collect', undefined, { id: 'theirs' });
    await home.apply(
      ...policies.map((deletionPolicy) => manifest(deletionPolicy.toLowerCase(), { type: 'collect', deletionPolicy })),
      manifest('theirs', { type: 'collect' }),
      manifest('brief', { type: 'collect' }),
    );
    for (const policy of policies) await home.reaches(`workflow/${policy.toLowerCase()}`, 'Running');
    await home.reaches('workflow/theirs', 'IdInUse');
    await home.reaches('workflow/brief', 'Running');

    await home.kubectl('delete', 'workflows', 'cancel', 'terminate', 'orphan', 'theirs');
    const statusOf = async (id: string) => (await home.client.handle(id).describe()).status;
    const statuses = () => Promise.all(['cancel', 'terminate', 'orphan', 'theirs'].map(statusOf));
    await expect.poll(statuses).toEqual(['CANCELED', 'TERMINATED', 'RUNNING', 'RUNNING']);

    await home.patch('workflow/brief', { cancel: true });
    await home.kubectl('wait', 'workflow/brief', '--for=condition=Failed');
    await home.patch('workflow/brief', { ttlAfterFinished: '2s' });
    await expect.poll(() => home.names('workflows'), { interval: 200 }).toEqual([]);
    expect(await statusOf('brief')).toBe('CANCELED');
  });

  test('says why it is blocked or refused, and recovers with a fixed worker', async () => {
    const home = await space('trouble');
    const stopBroken = await home.startWorker({
      workflows: [workflow('echo', async (_ctx, input: never) => input[0][0])],
    });
    await home.apply(
      manifest('bug', { type: 'echo', input: [] }),
      manifest('odd', { type: 'echo', attributes: { a: [] } }),
    );
    const blocked = await home.reaches('workflow/bug', 'Blocked');
    expect(conditionOf(blocked, 'Stalled').message).toMatch(/TypeError/);
    expect(conditionOf(await home.reaches('workflow/odd', 'InvalidSpec'), 'Stalled').message).toMatch(/attributes\.a/);
    await stopBroken();
    await home.startWorker();
    expect(conditionOf(await home.reaches('workflow/bug', 'Completed'), 'Stalled')).toBeUndefined();
  });

  test('keeps its status under 16 KiB, whatever the result, state or error', async () => {
    const home = await space('bulk');
    await home.startWorker();
    await home.apply(manifest('result', { type: 'bulky' }), manifest('error', { type: 'bulky', input: true }));
    const completed = await home.reaches('workflow/result', 'Completed');
    expect(completed.status).toMatchObject({
      truncated: ['state', 'result'],
      result: expect.stringMatching(/^\{"text":"<€>/),
    });
    const failed = await home.reaches('workflow/error', 'Failed');
    expect(failed.status.failure.cause.message).toMatch(/^<€>.*…$/);
    for (const name of ['result', 'error']) {
      const stored = await home.kubectl('get', `--raw=/apis/perdure.dev/v1alpha1/namespaces/bulk/workflows/${name}`);
      expect(Buffer.byteLength(stored.slice(stored.lastIndexOf(',"status":{')))).toBeLessThan(16 * 1024);
    }
    expect((await home.client.handle<{ text: string }>('result').result()).text).toHaveLength(600_000);
  });
});

describe('a Schedule', () => {
  test('mirrors its runs within the limits, and takes them along when it is deleted', async () => {
    const home = await space('ticks');
    await home.startWorker();
    const target = 'schedule/tick';
    await home.apply(
      manifest('tick', { every: '500ms', successfulRunsLimit: 2, workflow: { type: 'once' } }, 'Schedule'),
    );
    await expect
      .poll(async () => (await home.get(target)).status.counts?.started, { interval: 300 })
      .toBeGreaterThan(3);
    await home.patch(target, { suspend: true });
    await home.reaches(target, 'Suspended');
    await expect.poll(async () => (await home.get(target)).status.active, { interval: 200 }).toBe(0);

    const { recent } = await home.client.schedules.describe('tick');
    const ids = recent.map(({ workflowId }) => workflowId);
    const mirrors = () => home.names('workflows', '--selector=perdure.dev/schedule=tick');
    await expect.poll(async () => new Set(await mirrors()), { interval: 200 }).toEqual(new Set(ids.slice(0, 2)));
    const mirror = await home.reaches(`workflow/${ids[0]}`, 'Completed');
    expect(mirror.status.runId).toBe(recent[0].runId);
    const { status } = await home.get(target);
    expect([status.lastScheduleTime, status.lastSuccessfulTime].map(Date.parse)).toEqual([
      recent[0].time,
      recent[0].time,
    ]);

    await home.apply(manifest('copy', { ...mirror.spec, idReuse: 'allow' }));
    await home.reaches('workflow/copy', 'RunNotFound');
    await home.kubectl('delete', target);
    await expect(home.client.schedules.describe('tick')).rejects.toMatchObject({ code: 'SCHEDULE_NOT_FOUND' });
    // The garbage collector looks for new kinds every 30 s.
    await expect.poll(mirrors, { interval: 500, timeout: 60_000 }).toEqual([]);
    expect([...ids, 'copy'].map(timesRun)).toEqual([...ids.map(() => 1), 0]);
  });

  test('keeps the runtime equal to its spec, and keeps the last good one when a spec is refused', async () => {
    const home = await space('timing');
    const target = 'schedule/billing';
    const inRuntime = () => home.client.schedules.describe('billing');
    const spec = {
      cron: '0 2 31 2 *',
      overlap: 'BufferOne',
      jitter: '1m',
      workflow: { type: 'echo', input: { a: 1 } },
    };
    await home.apply(manifest('billing', spec, 'Schedule'));
    await home.reaches(target, 'InvalidSpec');

    await home.patch(target, { cron: '0 2 1 1 *', timeZone: 'Europe/Berlin' });
    const { status, spec: stored } = await home.reaches(target, 'Scheduled');
    expect(status.nextScheduleTime).toMatch(/-01-01T01:00:00Z$/);
    const { spec: applied } = await inRuntime();
    expect(applied).toMatchObject({ overlap: 'bufferOne', jitter: 60_000, workflow: { input: { a: 1 } } });
    // Otherwise each look at the object would send an update.
    expect(applied).toEqual(toRuntimeSpec(stored));

    await home.client.schedules.update('billing', { cron: '0 0 1 7 *', workflow: 'other' });
    await home.kubectl('annotate', target, 'perdure.dev/reconcile-requested-at=now');
    await expect.poll(async () => (await inRuntime()).spec).toEqual(applied);

    await home.patch(target, { timeZone: 'Europe/Atlantis', suspend: true, deletionPolicy: 'Orphan' });
    expect(conditionOf(await home.reaches(target, 'InvalidSpec'), 'Stalled').message).toMatch(/Atlantis/);
    await home.kubectl('delete', target);
    expect(await inRuntime()).toMatchObject({ paused: true, spec: applied });
  });
});
