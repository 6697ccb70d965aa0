import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { run } from '../stack/tools.js';

const ISOLATION = '--isolation=chroot';

export interface Container {
  /** The image's settings. */
  config: { User: string; Entrypoint: string[]; Cmd: string[] };
  /** Runs a command to its end as the image's user, and gives its output. */
  run(command: string[], flags?: string[]): Promise<string>;
  /** Runs the image's entry point until it says that it is ready, and gives the URL in that line. */
  start(args: string[], flags: string[]): Promise<string>;
}

/** buildah without a daemon or a container runtime, keeping its images in one folder. It needs root. */
export class Buildah {
  private readonly storage: string[];
  private readonly started: { child: ChildProcess; closed: Promise<unknown> }[] = [];

  constructor(private readonly folder: string) {
    this.storage = ['--storage-driver=vfs', `--root=${join(folder, 'images')}`, `--runroot=${join(folder, 'run')}`];
  }

  async assemble(tag: string, parts: Record<string, string>): Promise<void> {
    const container = await this.call('from', 'scratch');
    for (const [target, source] of Object.entries(parts)) await this.call('add', container, source, target);
    await this.call('config', '--env=PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin', container);
    await this.call('commit', '--rm', container, tag);
  }

  async build(context: string, tag: string, argument: string): Promise<void> {
    const flags = [ISOLATION, '--pull-never', `--build-arg=${argument}`, `--tag=${tag}`];
    await this.call('build', ...flags, ...(await this.npmSecrets()), context);
  }

  async open(image: string): Promise<Container> {
    const name = await this.call('from', '--pull-never', image);
    const { config } = JSON.parse(await this.call('inspect', '--type=image', image)).OCIv1;
    const toRun = (command: string[], flags: string[]) => ['run', ISOLATION, ...flags, name, '--', ...command];
    return {
      config,
      run: (command, flags = []) => this.call(...toRun(command, flags)),
      start: (args, flags) => this.start(toRun([...config.Entrypoint, ...args], flags)),
    };
  }

  /** Ends what `start` began. buildah passes the signal on. */
  async stop(): Promise<void> {
    for (const { child, closed } of this.started.splice(0).reverse()) {
      child.kill('SIGTERM');
      await closed;
    }
  }

  private async call(...args: string[]): Promise<string> {
    return (await run('buildah', [...this.storage, ...args])).trim();
  }

  private start(args: string[]): Promise<string> {
    const child = spawn('buildah', [...this.storage, ...args], { stdio: ['ignore', 'pipe', 'pipe'] });
    const closed = once(child, 'close');
    this.started.push({ child, closed });
    return new Promise((resolve, reject) => {
      let output = '';
      for (const stream of [child.stdout, child.stderr]) {
        stream.setEncoding('utf8').on('data', (text) => {
          output += text;
          const url = output.match(/is ready at (http[^\s"]+)[\s"]/)?.[1];
          if (url) resolve(url);
        });
      }
      closed.then(() => reject(new Error(`The container ended before it was ready:\n${output}`)), reject);
    });
  }

  /** This machine's registry and authorities, as secrets, which no layer keeps. */
  private async npmSecrets(): Promise<string[]> {
    const setting = async (name: string) => (await run('npm', ['config', 'get', name])).trim().replace(/^null$/, '');
    const cafile = (await setting('cafile')) || process.env.NODE_EXTRA_CA_CERTS;
    const npmrc = join(this.folder, 'npmrc');
    await writeFile(npmrc, `registry=${await setting('registry')}\n${cafile ? 'cafile=/run/secrets/cafile\n' : ''}`);
    return [`--secret=id=npmrc,src=${npmrc}`, ...(cafile ? [`--secret=id=cafile,src=${cafile}`] : [])];
  }
}
