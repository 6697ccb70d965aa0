import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { pathToFileURL } from 'node:url';
import { Command } from 'commander';
import { activity, workflow } from 'perdure';
import { describe, expect, it } from 'vitest';
import { addRemoteCommands } from '../../cli/remote/index.js';
import { waiter } from '../behaviour/shorthand.js';
import { HANG_UP, problem, scriptedServer } from '../client/scripted-server.js';
import { createProject } from './project.js';
import { failure, useRuntime } from './remote.js';

const { mode, begin, run, text, json } = useRuntime();

describe('help', () => {
  const leavesOf = (command) => (command.commands.length > 0 ? command.commands.flatMap(leavesOf) : [command]);

  it('has examples for every command, and each of them parses', () => {
    const declare = () => {
      const program = new Command('perdure').exitOverride();
      addRemoteCommands(program);
      return program;
    };
    for (const [index, leaf] of leavesOf(declare()).entries()) {
      let help = '';
      leaf.configureOutput({ writeOut: (part) => (help += part) }).outputHelp();
      const examples = [...help.matchAll(/^ {2}perdure (.*?)(?: [|>] (?:jq|\w+\.json).*)?$/gm)];
      expect(examples.length, leaf.name()).toBeGreaterThan(0);
      for (const [, example] of examples) {
        const program = declare();
        let reached = false;
        leavesOf(program)[index].action(() => {
          reached = true;
        });
        const words = example.match(/"[^"]*"|'[^']*'|\S+/g).map((word) => word.replace(/^(["'])(.*)\1$/, '$2'));
        program.parse(words, { from: 'user' });
        expect(reached, example).toBe(true);
      }
    }
  });

  it('loads neither the client nor the YAML parser', async () => {
    const project = createProject();
    project.write(
      'hooks.mjs',
      'export const load = (url, context, next) => (process._rawDebug(url), next(url, context));',
    );
    project.write('spy.mjs', "import { register } from 'node:module'; register('./hooks.mjs', import.meta.url);");
    const env = { NODE_OPTIONS: `--import ${pathToFileURL(project.path('spy.mjs'))}` };
    const { stdout, stderr: loaded } = await run('--help', { env });
    expect(stdout).toMatch(/describe .*where a workflow stands/);
    expect(loaded).toContain('cli/remote/index.js');
    expect(loaded).not.toMatch(/client\/client\.js|node_modules\/(yaml|ws|zod|fastify)\//);
  });
});

it.each([
  ['cancel', /either a workflow id or --query/],
  ['terminate w --query n=1', /either a workflow id or --query/],
  ['terminate w --dry-run', /--dry-run needs --query/],
  ['terminate --query ', /must not be empty/],
  ['signal w', /signal's name/],
  ['start waiter --input Ada', /not JSON/],
  ['start waiter --input-file missing.json', /missing.json: it does not exist/],
  ['start waiter --input-file -', /nothing in standard input/],
  ['start waiter --timeout 1m', /needs --wait/],
  ['schedule create s --type t --every 1h --end-at tomorrow', /must be a time/],
  ['list --tls-key-file key.pem', /Set both/],
])('"%s" is refused, and changes nothing', async (args, message) => {
  const handle = await mode.client.start(waiter, undefined, { id: 'w', attributes: { n: 1 } });
  expect(await run(args, { env: { PERDURE_QUERY: 'n=1' } })).toMatchObject(failure(2, message));
  expect(await handle.history()).toHaveLength(1);
});

it("users' text never steers the terminal, nor makes a line of its own", async () => {
  const evil = 'a\x1b[2J\x07\x9b\x7f\r\nforged\u202e';
  const step = activity(evil, () => Promise.reject(new Error(evil)), { retry: { maxAttempts: 1 } });
  const subject = workflow(evil, (ctx) => {
    ctx.publish(evil);
    return ctx.call(step, evil);
  });
  await mode.worker({ workflows: [subject], activities: [step], identity: evil });
  await mode.client.execute(subject, evil, { id: evil, attributes: { [evil]: evil } }).catch(() => {});
  await expect.poll(() => mode.client.count()).toBe(1);
  const byId = ['describe', 'history', 'result', 'watch'].map((command) => [command, evil]);
  for (const args of [...byId, ['list'], ['task-queue', 'describe'], ['list', '--json'], ['list', '--limit', evil]]) {
    const { stdout, stderr } = await run(args);
    expect(stdout + stderr, args[0]).toContain('a\\u001b[2J');
    expect(stdout + stderr, args[0]).not.toMatch(/[^\P{Cc}\n]|\u202e|^forged/mu);
  }
  expect(await json(['describe', evil])).toMatchObject({ id: evil, input: evil, state: evil });
});

it('a reader that leaves ends a stream quietly', async () => {
  const handle = await mode.client.start(waiter, undefined, { id: 'w' });
  const { child, output, ended } = begin('watch w');
  await expect.poll(() => output.stdout).toContain('workflowStarted');
  child.stdout.destroy();
  await handle.signal('more');
  expect(await ended).toMatchObject({ code: 0, stderr: '' });
});

describe('the connection', () => {
  it('that breaks gives the flags for a safe repeat', async () => {
    const { url, calls } = await scriptedServer(() => HANG_UP);
    const ended = await run(`start order --url ${url}`);
    const { id, requestId } = calls[0].request;
    expect(ended).toMatchObject(failure(5, `--request-id "${requestId}" --id "${id}"`));
  });

  it('takes a key and mutual TLS from variables', async () => {
    const { path } = createProject();
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout key -out cert';
    const options = { cwd: path('.'), stdio: 'ignore' };
    execFileSync('openssl', [...request.split(' '), '-addext', 'subjectAltName=IP:127.0.0.1'], options);
    const [key, cert] = ['key', 'cert'].map((name) => readFileSync(path(name)));
    const server = await scriptedServer(
      ({ headers }) => (headers.authorization === 'Bearer secret' ? { count: 3 } : problem('UNAUTHENTICATED')),
      { create: (serve) => createServer({ key, cert, ca: cert, requestCert: true }, serve) },
    );
    const env = {
      PERDURE_URL: server.url.replace('http:', 'https:'),
      PERDURE_TLS_CA_FILE: path('cert'),
      PERDURE_TLS_CERT_FILE: path('cert'),
      PERDURE_TLS_KEY_FILE: path('key'),
    };
    expect(await text('count', { env: { ...env, PERDURE_API_KEY: 'secret' } })).toBe('3\n');
    expect(await run('count', { env })).toMatchObject(failure(6, /PERDURE_API_KEY/));
    expect(await run('count', { env: { ...env, PERDURE_TLS_CA_FILE: '' } })).toMatchObject(failure(5, /self-signed/));
  });
});
