import { describe, expect, it } from 'vitest';
import { createProject, ORDERS, workflows } from './project.js';

describe('perdure replay', () => {
  it('passes the code that made a history, and names the step where other code departs', async () => {
    const project = createProject();
    project.write('go');
    const dev = await project.start(['dev', 'orders.mjs', '--port', '0']);
    await workflows(dev, '', { id: 'o-1', type: 'order' });
    await workflows(dev, '/o-1/result');
    const history = JSON.stringify(await workflows(dev, '/o-1/history'));
    project.write('a.json', history);
    project.write('utf16.json', Buffer.from(`\ufeff${history}`, 'utf16le'));
    project.write('junk.json', 'junk');
    project.write('changed.mjs', ORDERS.replace('await ctx.sleep(20);', ''));

    const same = await project.run(['replay', 'orders.mjs', 'a.json', 'utf16.json']);
    expect(same).toMatchObject({ code: 0, stdout: 'ok      a.json\nok      utf16.json\n' });
    const changed = await project.run(['replay', 'changed.mjs', 'junk.json', 'a.json']);
    expect(changed).toMatchObject({ code: 1, stderr: 'error: 2 of 2 did not replay.\n' });
    expect(changed.stdout).toMatch(/^FAILED +junk.json: .*not JSON.*\nFAILED +a.json: .*step 2/i);
    expect(project.steps()).toEqual(['charge', 'ship', 'notify']);
  });
});
