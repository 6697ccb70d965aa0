import { mkdirSync, renameSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { createProject, ORDERS, SHIPPED, workflows } from './project.js';

const GREETER = `
import { workflow } from 'perdure';
import { greeting } from './greeting.js';
export const greet = workflow('greet', async () => greeting());`;

const saying = (expression: string) => `export const greeting = () => ${expression};`;
const FAILED = /the reload failed, so the last good worker keeps running.*/;

async function startGreeter(type = 'module', extension = 'js') {
  const project = createProject();
  project.write('package.json', JSON.stringify({ type }));
  project.write(`main.${extension}`, GREETER);
  project.write(`greeting.${extension}`, saying("'one'"));
  const dev = await project.start(['dev', `main.${extension}`, '--port', '0']);
  async function greet() {
    const { id } = await workflows(dev, '', { type: 'greet' });
    return (await workflows(dev, `/${id}/result`)).result;
  }
  return { project, dev, greet };
}

describe('perdure dev reloads', () => {
  it.each([
    ['module', 'js'],
    ['module', 'ts'],
    ['commonjs', 'ts'],
  ])('past a syntax error and a missing file, in a package of type %s with .%s files', async (type, extension) => {
    const { project, dev, greet } = await startGreeter(type, extension);
    project.write(`greeting.${extension}`, saying("'two'"));
    await expect.poll(greet).toBe('two');

    project.write(`greeting.${extension}`, saying(''));
    expect((await dev.waitFor(FAILED))[0]).toMatch(/Unexpected/);
    expect(await greet()).toBe('two');

    mkdirSync(project.path('words'));
    project.write(`greeting.${extension}`, "export { greeting } from './words/new.js';");
    await dev.waitFor(/the reload failed.*Cannot find module/);
    project.write(`words/new.${extension}`, saying("'three'"));
    await expect.poll(greet).toBe('three');

    // Many editors save by renaming.
    project.write('draft', saying("'four'"));
    renameSync(project.path('draft'), project.path(`words/new.${extension}`));
    await expect.poll(greet).toBe('four');
    expect(await dev.stop()).toEqual({ code: 0, signal: null });
  });

  it('so that a blocked run goes on once the fix is saved', async () => {
    const { project, dev } = await startGreeter();
    project.write('greeting.js', saying('undefined.text'));
    await dev.waitFor(/reloading.*greeting\.js.*the worker is running/s);
    await workflows(dev, '', { id: 'g', type: 'greet' });
    await expect.poll(async () => JSON.stringify((await workflows(dev, '/g')).blocked)).toMatch(/reading 'text'/);
    project.write('greeting.js', saying("'fixed'"));
    expect(await workflows(dev, '/g/result')).toMatchObject({ status: 'COMPLETED', result: 'fixed' });
  });

  it('only options that are valid', async () => {
    const { project, dev, greet } = await startGreeter();
    project.write('main.js', `${GREETER} export const workerOptions = { taskQeue: 'shop' };`);
    expect((await dev.waitFor(FAILED))[0]).toContain('taskQeue');
    expect(await greet()).toBe('one');
  });

  it('without cutting short or repeating a running activity', async () => {
    const project = createProject();
    const dev = await project.start(['dev', 'orders.mjs', '--port', '0']);
    await workflows(dev, '', { id: 'o-1', type: 'order' });
    await expect.poll(project.steps).toEqual(['charge', 'ship']);
    project.write('orders.mjs', ORDERS.replace('toUpperCase', 'toLowerCase'));
    await dev.waitFor(/reloading.*the worker is running/s);
    project.write('go');
    expect(await workflows(dev, '/o-1/result')).toMatchObject({ ...SHIPPED, result: ['CHARGE', 'SHIP', 'notify'] });
    expect(project.steps()).toEqual(['charge', 'ship', 'notify']);
  });
});
