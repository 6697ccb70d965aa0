import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { createProject, ORDERS, SHIPPED, workflows } from './project.js';

const DEV = ['dev', 'orders.mjs', '--port', '0'];

/** Starts an order and waits until it is in the middle of its second activity. */
async function orderInFlight(project) {
  const dev = await project.start(DEV);
  await workflows(dev, '', { id: 'o-1', type: 'order' });
  await expect.poll(project.steps).toEqual(['charge', 'ship']);
  return dev;
}

describe('perdure dev', () => {
  it('finishes a run after SIGKILL, and repeats only the activity that was not recorded', async () => {
    const project = createProject();
    await (await orderInFlight(project)).stop('SIGKILL');
    project.write('go');
    expect(await workflows(await project.start(DEV), '/o-1/result')).toMatchObject(SHIPPED);
    expect(project.steps()).toEqual(['charge', 'ship', 'ship', 'notify']);
    expect(existsSync(project.path('.perdure/perdure.db'))).toBe(true);
  });

  it('refuses a second process on the same data, and the first goes on', async () => {
    const project = createProject();
    const first = await orderInFlight(project);
    const second = await project.run(['serve', '--port', '0', '--data', '.perdure/perdure.db']);
    expect(second).toMatchObject({ code: 3, stderr: expect.stringMatching(/^error: .* already in use .*--data\.\n$/) });
    project.write('go');
    expect(await workflows(first, '/o-1/result')).toMatchObject(SHIPPED);
  });

  it.each(['SIGTERM', 'SIGINT'])('lets a running activity finish on %s, so that it runs once', async (signal) => {
    const project = createProject();
    const dev = await orderInFlight(project);
    dev.signal(signal);
    await dev.waitFor(/waits for its activities/);
    project.write('go');
    expect(await dev.exited).toEqual({ code: 0, signal: null });
    expect(await workflows(await project.start(DEV), '/o-1/result')).toMatchObject(SHIPPED);
    expect(project.steps()).toEqual(['charge', 'ship', 'notify']);
  });

  it('stops without draining when it is signalled again', async () => {
    const dev = await orderInFlight(createProject());
    const impatience = setInterval(() => dev.signal('SIGINT'), 50);
    const { code } = await dev.exited;
    clearInterval(impatience);
    expect(code).toBe(130);
  });

  it.each(['module', 'commonjs'])('runs TypeScript in a package of type %s, and tells what happens', async (type) => {
    const project = createProject();
    project.write('package.json', JSON.stringify({ type }));
    project.write('orders.ts', ORDERS.replace('name) =>', 'name: string) =>'));
    project.write('index.ts', "export * from './orders.js';");
    project.write('go');
    const dev = await project.start(['dev', 'index.ts', '--port', '0', '--task-queue', 'shop']);
    await workflows(dev, '', { id: 'o-1', type: 'order', taskQueue: 'shop' });
    expect(await workflows(dev, '/o-1/result')).toMatchObject(SHIPPED);
    await dev.stop();
    expect(dev.stdout).toBe(`Perdure is ready at ${dev.url}\n`);
    expect(dev.stderr).toMatch(/workflow started.*"o-1".*activity started.*"step".*workflow returned/s);
  });

  it("logs where the user's code blocked a run, without the frames of Perdure", async () => {
    const project = createProject();
    project.write(
      'orders.mjs',
      "import { workflow } from 'perdure';\nexport const bug = workflow('bug', () => null.x);",
    );
    const dev = await project.start(DEV);
    await workflows(dev, '', { type: 'bug' });
    await expect.poll(() => dev.stderr).toMatch(/is blocked .*"stack":\["[^"]*orders.mjs:2:\d+"\]/);
  });

  it("takes the module's workerOptions, under the flags, and creates the namespace", async () => {
    const project = createProject();
    project.write('orders.mjs', `${ORDERS} export const workerOptions = { namespace: 'shop', taskQueue: 'theirs' };`);
    const dev = await project.start([...DEV, '--task-queue', 'mine']);
    await dev.waitFor(/the worker is running {"taskQueue":"mine"/);
    expect((await fetch(`${dev.url}/v1/namespaces/shop`)).status).toBe(200);
  });
});
