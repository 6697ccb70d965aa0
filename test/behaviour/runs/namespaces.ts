import { NamespaceNotFoundError, WorkflowNotFoundError, workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { rejection, statusOf, waiter } from '../shorthand.js';

const whereAmI = workflow('whereAmI', (ctx) => ctx.info.namespace);

const untilGone = (handle) => expect.poll(() => statusOf(handle).catch(({ code }) => code)).toBe('WORKFLOW_NOT_FOUND');

export function namespaces(mode: Mode) {
  test('creates, lists, describes and updates', async () => {
    const { namespaces } = mode.client;
    const name = `${mode.namespace}-shop`;
    expect(await namespaces.create(name, { retention: '2 days' })).toMatchObject({ name, retention: 172_800_000 });
    await namespaces.update(name, { retention: '1h' });
    expect((await namespaces.describe(name)).retention).toBe(3_600_000);
    expect((await namespaces.describe()).retention).toBe(30 * 86_400_000);
    expect((await namespaces.list()).map((each) => each.name)).toEqual(expect.arrayContaining(['default', name]));
    await expect(namespaces.create(name)).rejects.toMatchObject({ code: 'NAMESPACE_EXISTS' });
  });

  test('refuses a namespace that was never created', async () => {
    const error = await rejection(mode.newClient({ namespace: 'nowhere' }).start(waiter));
    expect(error).toBeInstanceOf(NamespaceNotFoundError);
    expect(error.message).toContain('nowhere');
  });

  test('keeps ids and task queues apart', async () => {
    const namespace = `${mode.namespace}-other`;
    await mode.client.namespaces.create(namespace);
    await mode.worker({ workflows: [whereAmI] });
    const foreign = await mode.newClient({ namespace }).start(whereAmI, undefined, { id: 'a' });
    expect(await mode.client.execute(whereAmI, undefined, { id: 'a' })).toBe(mode.namespace);
    expect(await foreign.describe()).toMatchObject({ status: 'RUNNING', waiting: [{ for: 'worker' }] });
    await mode.worker({ workflows: [whereAmI], namespace });
    expect(await foreign.result()).toBe(namespace);
  });

  test('retention deletes closed runs and frees their ids, and spares open ones', async () => {
    const namespace = `${mode.namespace}-brief`;
    await mode.client.namespaces.create(namespace, { retention: 200 });
    const client = mode.newClient({ namespace });
    const [closed, replaced] = [await client.start(waiter), await client.start(waiter)];
    await closed.terminate();
    const open = await client.start(waiter, undefined, { id: replaced.id, idConflict: 'terminate' });
    for (const { id, runId } of [closed, replaced]) {
      const gone = client.handle(id, { runId });
      await untilGone(gone);
      await expect(gone.history()).rejects.toThrow(WorkflowNotFoundError);
      await expect(gone.result()).rejects.toThrow(WorkflowNotFoundError);
      await expect(gone.reset()).rejects.toThrow(WorkflowNotFoundError);
    }
    await untilGone(client.handle(closed.id));
    expect(await open.history()).toMatchObject([{ type: 'workflowStarted', runId: open.runId }]);
    const again = await client.start(waiter, undefined, { id: closed.id, idReuse: 'reject' });
    expect(await again.history()).toHaveLength(1);
  });
}
