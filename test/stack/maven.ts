import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cached, fingerprint } from './cache.js';
import { requireTool, run } from './tools.js';

export interface Artifact {
  group: string;
  name: string;
  version: string;
}

/** Returns a cached folder that holds the artifacts' jars and those of their dependencies. */
export async function installJars(label: string, artifacts: Artifact[]): Promise<string> {
  // The jars are of no use without Java, so say so before downloading them.
  requireTool('java');
  const project = projectFor(artifacts);
  const home = await cached(`${label}-${fingerprint(project)}`, async (directory) => {
    await writeFile(join(directory, 'pom.xml'), project);
    await run(
      requireTool('mvn'),
      ['--batch-mode', '--quiet', 'dependency:copy-dependencies', '-DincludeScope=runtime', '-DoutputDirectory=jars'],
      { cwd: directory },
    );
  });
  return join(home, 'jars');
}

function projectFor(artifacts: Artifact[]): string {
  const dependencies = artifacts.map(
    ({ group, name, version }) =>
      `<dependency><groupId>${group}</groupId><artifactId>${name}</artifactId><version>${version}</version></dependency>`,
  );
  return `<project>
<modelVersion>4.0.0</modelVersion>
<groupId>perdure.test</groupId><artifactId>stack</artifactId><version>0</version>
<dependencies>
${dependencies.join('\n')}
</dependencies>
</project>
`;
}
