import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { createProject } from './project.js';

// test/package/install.test.ts installs and runs what init writes.

describe('perdure init', () => {
  it('fills a new folder of any name, and prints commands that a shell can take', async () => {
    const project = createProject();
    const { code, stdout } = await project.run(['init', "new/Zoë's shop"]);
    expect(code).toBe(0);
    expect(stdout).toContain("cd 'new/Zoë'\\''s shop'\n  npm install\n  npm test\n  npm run dev\n");
    const { name, dependencies } = JSON.parse(readFileSync(project.path("new/Zoë's shop/package.json"), 'utf8'));
    expect(name).toMatch(/^[a-z-]+$/);
    expect(dependencies).toEqual({ perdure: `file:vendor/${readdirSync(project.path("new/Zoë's shop/vendor"))}` });
  });

  it.each([
    ['Dockerfile', [], /already has Dockerfile\./],
    ['src', [], /src is not a folder/],
    ['shop', ['shop'], /shop is not a folder/],
  ])('writes nothing when the file %s is in the way', async (file, args, message) => {
    const project = createProject();
    project.write(file, 'mine');
    const before = readdirSync(project.path('.'));
    expect(await project.run(['init', ...args])).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
    expect(readdirSync(project.path('.'))).toEqual(before);
    expect(readFileSync(project.path(file), 'utf8')).toBe('mine');
  });

  it('writes nothing without npm, and says so', async () => {
    const project = createProject();
    const outcome = await project.run(['init', 'shop'], { PATH: project.path('nowhere') });
    expect(outcome).toMatchObject({ code: 1, stderr: expect.stringContaining('needs npm on the PATH') });
    expect(readdirSync(project.path('.'))).not.toContain('shop');
  });
});
