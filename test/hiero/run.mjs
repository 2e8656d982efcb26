// Resolves the published Hiero jars, compiles the Java helpers, and runs this folder's tests. Arguments go to vitest.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';

const here = import.meta.dirname;
const target = join(here, 'target');
const JAVA = 25;

function fail(message) {
  console.error(`test:hiero: ${message}`);
  process.exit(1);
}

function run(program, args, remedy) {
  const { status, error, stdout, stderr } = spawnSync(program, args, { cwd: here, encoding: 'utf8' });
  if (status !== 0) fail(`${program} failed. ${remedy}\n${error?.message ?? stdout + stderr}`);
}

function findJdk() {
  const { JAVA_HOME, PATH = '' } = process.env;
  const installed = existsSync('/usr/lib/jvm')
    ? readdirSync('/usr/lib/jvm').map((name) => `/usr/lib/jvm/${name}/bin`)
    : [];
  const folders = [...(JAVA_HOME ? [join(JAVA_HOME, 'bin')] : []), ...PATH.split(delimiter), ...installed];
  const majorOf = (bin) => Number(/javac (\d+)/.exec(spawnSync(join(bin, 'javac'), ['-version']).stdout ?? '')?.[1]);
  const found = folders.find((bin) => majorOf(bin) >= JAVA);
  return (
    found ?? fail(`no JDK ${JAVA} or later in JAVA_HOME, on PATH or under /usr/lib/jvm. Install one and set JAVA_HOME.`)
  );
}

const bin = findJdk();
rmSync(target, { recursive: true, force: true });
mkdirSync(target);
run(
  'mvn',
  ['--batch-mode', '--quiet', 'dependency:build-classpath', '-Dmdep.outputFile=target/classpath.txt'],
  'It needs Maven 3.8 or later and, the first time, access to Maven Central.',
);
const classpath = readFileSync(join(target, 'classpath.txt'), 'utf8').trim();

// Separate folders, so that a test can choose which stand-ins go ahead of the published classes.
const stale = 'The helpers in test/hiero/java must fit the release in pom.xml.';
for (const part of readdirSync(join(here, 'java'))) {
  const sources = readdirSync(join(here, 'java', part)).map((name) => join('java', part, name));
  const options = ['-J-XX:TieredStopAtLevel=1', '-proc:none', '-cp', classpath, '-d', join(target, part)];
  run(join(bin, 'javac'), [...options, ...sources], stale);
}
const repairs = join(target, 'repairs');
run(join(bin, 'java'), ['-cp', [classpath, repairs].join(delimiter), 'replay.Patch', repairs], stale);
writeFileSync(join(target, 'java.txt'), join(bin, 'java'));

const vitest = join(here, '../../node_modules/vitest/vitest.mjs');
const args = [vitest, 'run', '--config', join(here, 'vitest.config.ts'), ...process.argv.slice(2)];
process.exit(spawnSync(process.execPath, args, { stdio: 'inherit' }).status ?? 1);
