import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { delimiter, join } from 'node:path';
import { scratch } from '../../support/scratch.ts';

const built = (name) => join(import.meta.dirname, '../target', name);

// Java takes this file in place of DNS, so no name leads off the machine, whatever a setting says.
const hosts = join(scratch(), 'hosts');
writeFileSync(hosts, `127.0.0.1 localhost ${hostname()}\n`);

/** A command line for a class. `parts` are folders of test/hiero/java, which go ahead of the published jars. */
export const java = (main, parts = [], options = []) => [
  readFileSync(built('java.txt'), 'utf8'),
  // These JVMs live for seconds.
  ...['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'],
  ...['--enable-native-access=ALL-UNNAMED', '--sun-misc-unsafe-memory-access=allow'],
  `-Djdk.net.hosts.file=${hosts}`,
  ...options,
  ...['-cp', [...parts.map(built), readFileSync(built('classpath.txt'), 'utf8').trim()].join(delimiter)],
  main,
];

export const pcli = (parts = []) => java('org.hiero.consensus.pcli.Pcli', parts);

export const run = ([program, ...args], { cwd = scratch(), env = {} } = {}) =>
  new Promise((resolve) => {
    const options = { cwd, env: { ...process.env, ...env }, maxBuffer: 1 << 26 };
    execFile(program, args, options, (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr }),
    );
  });

/** One answer for each request; see Probe.java. */
export async function probe(...requests) {
  const { code, stdout, stderr } = await run([...java('replay.Probe', ['probe']), JSON.stringify(requests)]);
  if (code !== 0) throw new Error(`The probe failed:\n${stderr}`);
  return JSON.parse(stdout.trim().split('\n').at(-1));
}
