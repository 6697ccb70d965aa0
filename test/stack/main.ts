import { install, start, status, stop } from './commands.js';
import { cassandra, kafka, kubernetes } from './services.js';
import { messageOf } from './tools.js';

const usage = `Usage: npm run stack -- <command> [kafka] [cassandra] [kubernetes]

  install  Fetch or build the servers into the cache (PERDURE_TEST_CACHE).
  start    Install, start in the background, and print the variables to export.
  status   Check that they answer, and print the variables again.
  stop     End what "start" began in this checkout, and delete its data.

Without names, a command applies to kafka and cassandra.`;

const commands = new Map(Object.entries({ install, start, status, stop }));
const services = new Map(Object.entries({ kafka, cassandra, kubernetes }));

function refuse(problem: string): never {
  console.error(`${problem}\n\n${usage}`);
  process.exit(2);
}

const [commandName, ...names] = process.argv.slice(2);
if (commandName === undefined) refuse('Name a command.');
const command = commands.get(commandName) ?? refuse(`Unknown command "${commandName}".`);
const chosen =
  names.length === 0
    ? [kafka, cassandra]
    : [...new Set(names)].map((name) => services.get(name) ?? refuse(`Unknown server "${name}".`));

await Promise.all(
  chosen.map((service) =>
    command(service).catch((error) => {
      console.error(`${service.name}: ${messageOf(error)}`);
      process.exitCode = 1;
    }),
  ),
);
