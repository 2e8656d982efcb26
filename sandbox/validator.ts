import { appendFileSync } from 'node:fs';
import { applyBlocks, applyBlocksCommand } from './stand-in/apply-blocks.ts';
import { diff, diffCommand } from './stand-in/diff.ts';
import { logLine, print, UsageError } from './stand-in/java.ts';
import { parseCommand } from './stand-in/picocli.ts';
import { runTool } from './stand-in/run.ts';

const HELP = `Usage: operator [-hV] [--cleanup-temp] [<stateDir>] [COMMAND]
Commands:
  apply-blocks  Advances a state through block files
  diff          Compares two states`;

runTool('validator', (run) => {
  const split = run.argv.findIndex((argument) => argument === 'apply-blocks' || argument === 'diff');
  const root = parseCommand(
    { name: 'operator', positionals: ['stateDir'], options: { help: { short: 'h' }, 'cleanup-temp': {} } },
    split < 0 ? run.argv : run.argv.slice(0, split),
  );
  if (root.has('help')) {
    print(HELP);
    return 0;
  }
  if (split < 0) throw new UsageError(`Missing required subcommand\n${HELP}`);

  const isDiff = run.argv[split] === 'diff';
  const command = isDiff ? diffCommand : applyBlocksCommand(run.settings.nativeRate ?? true);
  const options = parseCommand(command, run.argv.slice(split + 1));
  const log = (line: string) => appendFileSync('validator.log', `${line}\n`);
  appendFileSync('state-analysis.log', '');
  try {
    return (isDiff ? diff : applyBlocks)({ run, stateDirectory: root.positionals[0] ?? '', options, log });
  } finally {
    log(logLine('INFO', 'StateOperatorCommand', `Execution time: ${Math.round(performance.now())}ms`));
  }
});
